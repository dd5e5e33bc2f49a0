<?xml version="1.0"?>
<!-- A uniform 15 kg crate for dual_arm_spatial.urdf. -->
<robot name="dual_arm_spatial_payload">
  <material name="cargo"><color rgba="0.0 0.45 0.7 1"/></material>

  <link name="crate">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="15"/>
      <inertia ixx="0.690625" ixy="0" ixz="0" iyy="0.190625" iyz="0" izz="0.725"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><box size="0.3 0.7 0.25"/></geometry><material name="cargo"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><box size="0.3 0.7 0.25"/></geometry></collision>
  </link>
</robot>
