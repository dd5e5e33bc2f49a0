<?xml version="1.0"?>
<!-- An air-bearing vehicle with no arm, for the planar base. Its side, mass and moment about z are
     from Hardy (2021). Its height and its moments about x and y are estimates. -->
<robot name="passive_vehicle">
  <material name="hull"><color rgba="0.85 0.68 0.28 1"/></material>
  <material name="dark"><color rgba="0.16 0.18 0.22 1"/></material>

  <link name="hull">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="9.88"/>
      <inertia ixx="0.2" ixy="0" ixz="0" iyy="0.2" iyz="0" izz="0.2527"/>
    </inertial>
    <visual><origin xyz="0 0 0.02"/><geometry><box size="0.27 0.27 0.3"/></geometry><material name="hull"/></visual>
    <visual><origin xyz="0.06 0 0.175"/><geometry><box size="0.08 0.14 0.01"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="0.1 0 -0.14"/><geometry><cylinder radius="0.025" length="0.02"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="-0.05 0.0866 -0.14"/><geometry><cylinder radius="0.025" length="0.02"/></geometry><material name="dark"/></visual>
    <visual><origin xyz="-0.05 -0.0866 -0.14"/><geometry><cylinder radius="0.025" length="0.02"/></geometry><material name="dark"/></visual>
    <collision><origin xyz="0 0 0.02"/><geometry><box size="0.27 0.27 0.3"/></geometry></collision>
  </link>
</robot>
