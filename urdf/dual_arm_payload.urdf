<?xml version="1.0"?>
<!-- The bar that dual_arm.urdf holds at x = -0.25 and 0.25 m. Together with the two hands it has
     the mass and inertia of a uniform rod of 0.5 m and 1 kg. -->
<robot name="dual_arm_payload">
  <material name="cargo"><color rgba="0.0 0.45 0.7 1"/></material>

  <link name="bar">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.98"/>
      <inertia ixx="0.0002" ixy="0" ixz="0" iyy="0.0195633333333" iyz="0" izz="0.0195633333333"/>
    </inertial>
    <visual><origin xyz="0 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.015" length="0.4"/></geometry><material name="cargo"/></visual>
    <collision><origin xyz="0 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.015" length="0.4"/></geometry></collision>
  </link>
</robot>
