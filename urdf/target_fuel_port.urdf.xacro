<?xml version="1.0"?>
<!-- The serviceable satellite with a made-up fuel port, which is one mesh. The port's frame is at
     its mouth, with y into the bore. -->
<robot name="target_fuel_port" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="target_serviceable.urdf.xacro"/>

  <joint name="fuel_port_mount" type="fixed">
    <parent link="bus"/>
    <child link="fuel_port"/>
    <origin xyz="-0.25 -0.56 -0.35"/>
  </joint>
  <link name="fuel_port">
    <visual><origin rpy="${pi / 2} 0 0"/><geometry><mesh filename="fuel_port.obj"/></geometry><material name="fixture"/></visual>
    <collision><origin rpy="${pi / 2} 0 0"/><geometry><mesh filename="fuel_port.obj"/></geometry></collision>
  </link>
</robot>
