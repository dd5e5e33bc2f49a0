<?xml version="1.0"?>
<!-- Envisat with its solar array. The two together have the mass and inertia of envisat.urdf. The
     shapes, the grasp point, and the array's mass and hinge are assumed. With hinged:=true the array
     swings at 0.2 Hz on a bus that is held still, with 0.5% of critical damping. -->
<robot name="envisat" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="hinged" default="false"/>
  <material name="foil"><color rgba="0.85 0.65 0.2 1"/></material>
  <material name="cells"><color rgba="0.13 0.22 0.48 1"/></material>

  <link name="bus">
    <inertial>
      <origin xyz="-0.6317757 0 -0.0676903"/>
      <mass value="7490"/>
      <inertia ixx="15524.31" ixy="397.1" ixz="5246.91" iyy="49272.65" iyz="344.2" izz="53649.80"/>
    </inertial>
    <visual><origin xyz="1 0 0"/><geometry><box size="10 2.75 1.6"/></geometry><material name="foil"/></visual>
    <visual><origin xyz="1 0 -0.9"/><geometry><box size="10 1.3 0.2"/></geometry><material name="cells"/></visual>
    <visual><origin xyz="-4.15 0 0" rpy="0 ${pi / 2} 0"/><geometry><cylinder radius="0.04" length="0.3"/></geometry><material name="foil"/></visual>
    <visual><origin xyz="6.4 0 1.1" rpy="0 1.0 0"/><geometry><cylinder radius="0.08" length="1.5"/></geometry><material name="foil"/></visual>
    <collision><origin xyz="1 0 0"/><geometry><box size="10 2.75 1.6"/></geometry></collision>
  </link>

  <joint name="adapter" type="fixed">
    <parent link="bus"/><child link="grasp_point"/>
    <origin xyz="-4.3 0 0" rpy="0 0 ${-pi / 2}"/>
  </joint>
  <link name="grasp_point"/>
  <!-- For a camera on the wrist, from which the hand itself hides the grasp point. -->
  <joint name="marker_mount" type="fixed">
    <parent link="grasp_point"/><child link="marker"/>
    <origin xyz="0 0.2 0.08"/>
  </joint>
  <link name="marker"/>

  <xacro:if value="$(arg hinged)">
    <joint name="array_hinge" type="continuous">
      <parent link="bus"/><child link="array"/>
      <origin xyz="7 0 1.5"/>
      <axis xyz="0 1 0"/>
      <dynamics damping="277.5"/>
      <freefloat role="passive" stiffness="34872"/>
    </joint>
  </xacro:if>
  <xacro:unless value="$(arg hinged)">
    <joint name="array_hinge" type="fixed">
      <parent link="bus"/><child link="array"/>
      <origin xyz="7 0 1.5"/>
    </joint>
  </xacro:unless>
  <link name="array">
    <inertial>
      <origin xyz="7 0 0"/>
      <mass value="338"/>
      <inertia ixx="704.167" ixy="0" ixz="0" iyy="5520.667" iyz="0" izz="6224.833"/>
    </inertial>
    <visual><origin xyz="7 0 0"/><geometry><box size="14 5 0.05"/></geometry><material name="cells"/></visual>
    <collision><origin xyz="7 0 0"/><geometry><box size="14 5 0.05"/></geometry></collision>
  </link>
</robot>
