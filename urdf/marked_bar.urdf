<?xml version="1.0"?>
<!-- A marked object: a uniform bar, with a gripping point 3 cm off its -x face near each end. It is
     approached along its +x axis. The handles are drawn only, since the hands close round them. -->
<robot name="marked_bar">
  <material name="cargo"><color rgba="0.2 0.55 0.75 1"/></material>
  <material name="mark"><color rgba="0.95 0.85 0.2 1"/></material>

  <link name="bar">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="8"/>
      <inertia ixx="0.173333" ixy="0" ixz="0" iyy="0.0162667" iyz="0" izz="0.176267"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><box size="0.12 0.5 0.1"/></geometry><material name="cargo"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><box size="0.12 0.5 0.1"/></geometry></collision>
  </link>

  <joint name="left_mount" type="fixed">
    <parent link="bar"/>
    <child link="left_mark"/>
    <origin xyz="-0.09 0.2 0"/>
  </joint>
  <link name="left_mark">
    <visual><origin xyz="0.01 0 0"/><geometry><box size="0.04 0.02 0.08"/></geometry><material name="mark"/></visual>
  </link>

  <joint name="right_mount" type="fixed">
    <parent link="bar"/>
    <child link="right_mark"/>
    <origin xyz="-0.09 -0.2 0"/>
  </joint>
  <link name="right_mark">
    <visual><origin xyz="0.01 0 0"/><geometry><box size="0.04 0.02 0.08"/></geometry><material name="mark"/></visual>
  </link>
</robot>
