<?xml version="1.0"?>
<!-- Uniform solids, and the joint that fixes one link to another. Whoever includes this file sets
     the property `scale`, by which every length that these macros take is multiplied. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="foil"><color rgba="0.85 0.68 0.28 1"/></material>
  <material name="hull"><color rgba="0.78 0.81 0.85 1"/></material>
  <material name="cells"><color rgba="0.13 0.25 0.56 1"/></material>
  <material name="dark"><color rgba="0.2 0.25 0.33 1"/></material>
  <material name="tool"><color rgba="0.89 0.33 0.2 1"/></material>
  <material name="fixture"><color rgba="0.1 0.62 0.45 1"/></material>

  <xacro:macro name="at" params="x:=0 y:=0 z:=0 rpy:='0 0 0'">
    <origin xyz="${x * scale} ${y * scale} ${z * scale}" rpy="${rpy}"/>
  </xacro:macro>

  <xacro:macro name="fixed" params="parent child x:=0 y:=0 z:=0 rpy:='0 0 0'">
    <joint name="${child}_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <xacro:at x="${x}" y="${y}" z="${z}" rpy="${rpy}"/>
    </joint>
  </xacro:macro>

  <!-- A box with the edges a, b and c, about the point x, y, z. -->
  <xacro:macro name="box" params="a b c color x:=0 y:=0 z:=0">
    <visual>
      <xacro:at x="${x}" y="${y}" z="${z}"/>
      <geometry><box size="${a * scale} ${b * scale} ${c * scale}"/></geometry>
      <material name="${color}"/>
    </visual>
    <collision>
      <xacro:at x="${x}" y="${y}" z="${z}"/>
      <geometry><box size="${a * scale} ${b * scale} ${c * scale}"/></geometry>
    </collision>
  </xacro:macro>

  <!-- A link that is such a box, of uniform density. -->
  <xacro:macro name="block" params="name mass a b c color x:=0 y:=0 z:=0">
    <xacro:property name="k" value="${mass * scale * scale / 12}"/>
    <link name="${name}">
      <inertial>
        <xacro:at x="${x}" y="${y}" z="${z}"/>
        <mass value="${mass}"/>
        <inertia ixx="${k * (b * b + c * c)}" iyy="${k * (a * a + c * c)}" izz="${k * (a * a + b * b)}"
                 ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <xacro:box a="${a}" b="${b}" c="${c}" x="${x}" y="${y}" z="${z}" color="${color}"/>
    </link>
  </xacro:macro>

  <!-- A grapple fixture on the parent, at the point that a hand grips. The frame grasp_point has its
       y towards the body. The frame marker, beside the pin's foot, is what a wrist's camera sees. -->
  <xacro:macro name="fixture" params="parent x:=0 y:=0 z:=0 rpy:='0 0 0'">
    <xacro:fixed parent="${parent}" child="grasp_point" x="${x}" y="${y}" z="${z}" rpy="${rpy}"/>
    <link name="grasp_point"/>
    <xacro:fixed parent="grasp_point" child="pin"/>
    <link name="pin"><xacro:box a="0.04" b="0.2" c="0.04" y="0.2" color="fixture"/></link>
    <xacro:fixed parent="grasp_point" child="marker" y="0.2" z="0.08"/>
    <link name="marker"/>
  </xacro:macro>
</robot>
