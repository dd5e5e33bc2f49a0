<?xml version="1.0"?>
<!-- The target satellite with a made-up berthing ring opposite its fixture, and a port beside that.
     A berth meets the ring's frame, whose z points into the bus. A hand meets the port's frame,
     with y towards the bus. -->
<robot name="target_serviceable" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="target_satellite.urdf"/>

  <xacro:macro name="drum" params="radius length at rpy">
    <visual><origin xyz="${at}" rpy="${rpy}"/><geometry><cylinder radius="${radius}" length="${length}"/></geometry><material name="fixture"/></visual>
    <collision><origin xyz="${at}" rpy="${rpy}"/><geometry><cylinder radius="${radius}" length="${length}"/></geometry></collision>
  </xacro:macro>

  <joint name="ring_mount" type="fixed">
    <parent link="bus"/>
    <child link="ring"/>
    <origin xyz="0 0.6 0" rpy="${pi / 2} 0 0"/>
  </joint>
  <link name="ring">
    <xacro:drum radius="0.2" length="0.095" at="0 0 0.0525" rpy="0 0 0"/>
  </link>

  <joint name="port_mount" type="fixed">
    <parent link="bus"/>
    <child link="port"/>
    <origin xyz="0.25 -0.75 -0.3"/>
  </joint>
  <link name="port">
    <xacro:drum radius="0.03" length="0.18" at="0 0.16 0" rpy="${pi / 2} 0 0"/>
  </link>
</robot>
