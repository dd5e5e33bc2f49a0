<?xml version="1.0"?>
<!-- A passive air-bearing vehicle with a handle, for table_servicer to capture. Every figure is assumed. -->
<robot name="table_target">
  <material name="hull"><color rgba="0.85 0.68 0.28 1"/></material>
  <material name="dark"><color rgba="0.16 0.18 0.22 1"/></material>
  <link name="hull">
    <inertial><mass value="8"/><inertia ixx="0.11" iyy="0.11" izz="0.12" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><geometry><cylinder radius="0.14" length="0.3"/></geometry><material name="hull"/></visual>
    <visual><origin xyz="-0.165 0 0"/><geometry><box size="0.06 0.015 0.03"/></geometry><material name="dark"/></visual>
    <collision><geometry><cylinder radius="0.14" length="0.3"/></geometry></collision>
  </link>
  <joint name="handle_mount" type="fixed"><parent link="hull"/><child link="handle"/><origin xyz="-0.19 0 0"/></joint>
  <link name="handle"/>
</robot>
