<?xml version="1.0"?>
<!-- The benchmark's servicers: a cube with an arm of seven joints, three wheels and sixteen thrusters.
     `size` is small, medium or large. The medium and the large one have a Honeywell HR12's wheels, and
     the small one has Moog's Monarc-1 thrusters, both as Basilisk lists them. All else is assumed. -->
<robot name="servicer" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="size" default="medium"/>
  <xacro:arg name="nozzle" default="false"/>
  <xacro:property name="size" value="$(arg size)"/>
  <!-- Factors on the medium one's lengths and masses. -->
  <xacro:property name="scale" value="${dict(small=0.5, medium=1, large=2)[size]}"/>
  <xacro:property name="weight" value="${dict(small=0.2, medium=1, large=7.5)[size]}"/>
  <xacro:property name="effort" value="${dict(small=10, medium=100, large=1500)[size]}"/>
  <xacro:property name="thrust" value="${dict(small=0.9, medium=5, large=50)[size]}"/>
  <xacro:property name="wheel_torque" value="${dict(small=0.04, medium=0.2, large=0.2)[size]}"/>
  <xacro:property name="wheel_momentum" value="${dict(small=1, medium=12, large=50)[size]}"/>
  <xacro:property name="wheel_speed" value="${6000 * pi / 30}"/>
  <xacro:include filename="solids.xacro"/>

  <xacro:block name="base_link" mass="${200 * weight}" a="1" b="1" c="1" color="foil"/>

  <xacro:macro name="motor" params="name parent child axis x:=0 y:=0 z:=0">
    <joint name="${name}" type="continuous">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <xacro:at x="${x}" y="${y}" z="${z}"/>
      <axis xyz="${axis}"/>
      <limit effort="${effort}" velocity="0.5"/>
    </joint>
  </xacro:macro>

  <xacro:motor name="shoulder_z" parent="base_link" child="shoulder_1" axis="0 0 1" y="0.5" z="0.5"/>
  <xacro:block name="shoulder_1" mass="${2 * weight}" a="0.1" b="0.05" c="0.1" color="dark"/>
  <xacro:motor name="shoulder_y" parent="shoulder_1" child="shoulder_2" axis="0 1 0" x="0.1"/>
  <xacro:block name="shoulder_2" mass="${2 * weight}" a="0.1" b="0.05" c="0.1" color="dark"/>
  <xacro:motor name="shoulder_x" parent="shoulder_2" child="shoulder_3" axis="1 0 0" z="0.1"/>
  <xacro:block name="shoulder_3" mass="${2 * weight}" a="0.1" b="0.05" c="0.1" color="dark"/>
  <xacro:fixed parent="shoulder_3" child="upper_arm"/>
  <xacro:block name="upper_arm" mass="${5 * weight}" a="0.1" b="2" c="0.1" y="1" color="hull"/>
  <xacro:motor name="elbow" parent="upper_arm" child="forearm" axis="1 0 0" y="2"/>
  <xacro:block name="forearm" mass="${5 * weight}" a="0.1" b="2" c="0.1" y="1" color="hull"/>
  <xacro:motor name="wrist_z" parent="forearm" child="wrist_1" axis="0 0 1" y="2"/>
  <xacro:block name="wrist_1" mass="${0.4 * weight}" a="0.04" b="0.04" c="0.04" color="dark"/>
  <xacro:motor name="wrist_y" parent="wrist_1" child="wrist_2" axis="0 1 0" x="0.04"/>
  <xacro:block name="wrist_2" mass="${0.4 * weight}" a="0.04" b="0.04" c="0.04" color="dark"/>
  <xacro:motor name="wrist_x" parent="wrist_2" child="wrist_3" axis="1 0 0" z="0.04"/>
  <xacro:block name="wrist_3" mass="${0.4 * weight}" a="0.04" b="0.04" c="0.04" color="dark"/>
  <xacro:fixed parent="wrist_3" child="hand" y="0.05"/>
  <xacro:block name="hand" mass="${0.8 * weight}" a="0.05" b="0.05" c="0.05" color="tool"/>

  <!-- It is 20 mm across and 80 mm long at every size. Its frame is at its tip. -->
  <xacro:if value="$(arg nozzle)">
    <xacro:fixed parent="hand" child="nozzle" y="${0.025 + 0.08 / scale}"/>
    <link name="nozzle">
      <inertial>
        <origin xyz="0 -0.04 0"/>
        <mass value="0.15"/>
        <inertia ixx="8.4e-5" iyy="7.5e-6" izz="8.4e-5" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual><origin xyz="0 -0.04 0" rpy="${pi / 2} 0 0"/><geometry><cylinder radius="0.01" length="0.08"/></geometry><material name="hull"/></visual>
      <collision><origin xyz="0 -0.04 0" rpy="${pi / 2} 0 0"/><geometry><cylinder radius="0.01" length="0.08"/></geometry></collision>
    </link>
  </xacro:if>

  <xacro:macro name="wheel" params="name x:=0 y:=0 z:=0">
    <xacro:property name="spin" value="${wheel_momentum / wheel_speed}"/>
    <joint name="wheel_${name}" type="continuous">
      <parent link="base_link"/>
      <child link="rotor_${name}"/>
      <xacro:at x="${-0.3 * x}" y="${-0.3 * y}" z="${-0.3 * z}"/>
      <axis xyz="${x} ${y} ${z}"/>
      <limit effort="${wheel_torque}" velocity="${wheel_speed}"/>
      <dynamics friction="${wheel_torque / 400}"/>
      <freefloat role="wheel"/>
    </joint>
    <link name="rotor_${name}">
      <inertial>
        <mass value="${dict(small=0.6, medium=3, large=5)[size]}"/>
        <inertia ixx="${spin * (0.52 + 0.48 * x)}" iyy="${spin * (0.52 + 0.48 * y)}"
                 izz="${spin * (0.52 + 0.48 * z)}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
    </link>
  </xacro:macro>
  <xacro:wheel name="x" x="1"/>
  <xacro:wheel name="y" y="1"/>
  <xacro:wheel name="z" z="1"/>

  <!-- Each is named for the way that it pushes. Any one of them can be spared. The y axis, along
       which the arm reaches, has twice the thrust of the others. -->
  <xacro:macro name="thruster" params="name rpy x:=0 y:=0 z:=0">
    <xacro:fixed parent="base_link" child="thruster_${name}" x="${x}" y="${y}" z="${z}" rpy="${rpy}"/>
    <link name="thruster_${name}">
      <freefloat role="thruster" force="${thrust}" min_on="0.02" isp="227.5"/>
    </link>
  </xacro:macro>
  <xacro:macro name="thrusters" params="way sign">
    <xacro:property name="face" value="${-0.5 * sign}"/>
    <xacro:thruster name="${way}x1" x="${face}" z="0.35" rpy="0 0 ${(1 - sign) * pi / 2}"/>
    <xacro:thruster name="${way}x2" x="${face}" z="-0.35" rpy="0 0 ${(1 - sign) * pi / 2}"/>
    <xacro:thruster name="${way}y1" y="${face}" x="0.4" z="0.4" rpy="0 0 ${sign * pi / 2}"/>
    <xacro:thruster name="${way}y2" y="${face}" x="0.4" z="-0.4" rpy="0 0 ${sign * pi / 2}"/>
    <xacro:thruster name="${way}y3" y="${face}" x="-0.4" z="0.4" rpy="0 0 ${sign * pi / 2}"/>
    <xacro:thruster name="${way}y4" y="${face}" x="-0.4" z="-0.4" rpy="0 0 ${sign * pi / 2}"/>
    <xacro:thruster name="${way}z1" z="${face}" x="0.35" rpy="0 ${-sign * pi / 2} 0"/>
    <xacro:thruster name="${way}z2" z="${face}" x="-0.35" rpy="0 ${-sign * pi / 2} 0"/>
  </xacro:macro>
  <xacro:thrusters way="p" sign="1"/>
  <xacro:thrusters way="n" sign="-1"/>
</robot>
