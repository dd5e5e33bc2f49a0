<?xml version="1.0"?>
<!-- The servicer with a made-up nozzle of 20 mm, which stands 80 mm out of its hand along y. -->
<robot name="servicer_nozzle" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="servicer.urdf"/>

  <joint name="nozzle_mount" type="fixed">
    <parent link="end_effector"/>
    <child link="nozzle"/>
    <origin xyz="0 0.105 0"/>
  </joint>
  <!-- Its frame is at its tip. -->
  <link name="nozzle">
    <inertial>
      <origin xyz="0 -0.04 0"/>
      <mass value="0.15"/>
      <inertia ixx="8.4e-5" iyy="7.5e-6" izz="8.4e-5" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 -0.04 0" rpy="${pi / 2} 0 0"/><geometry><cylinder radius="0.01" length="0.08"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0 -0.04 0" rpy="${pi / 2} 0 0"/><geometry><cylinder radius="0.01" length="0.08"/></geometry></collision>
  </link>
</robot>
