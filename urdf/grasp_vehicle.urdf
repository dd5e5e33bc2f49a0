<?xml version="1.0"?>
<!-- A planar vehicle with thrusters and two two-link arms on its front corners, made of uniform
     boxes. The layout is Wang's; the sizes and masses are ours. It faces +x, and with every joint
     at zero both arms point straight ahead. -->
<robot name="grasp_vehicle">
  <material name="foil"><color rgba="0.85 0.68 0.28 1"/></material>
  <material name="boom"><color rgba="0.82 0.85 0.89 1"/></material>
  <material name="drive"><color rgba="0.2 0.25 0.33 1"/></material>
  <material name="tool"><color rgba="0.89 0.33 0.2 1"/></material>

  <link name="base_link">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="60"/>
      <inertia ixx="4.5" ixy="0" ixz="0" iyy="1.7" iyz="0" izz="5.3"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><box size="0.5 0.9 0.3"/></geometry><material name="foil"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><box size="0.5 0.9 0.3"/></geometry></collision>
    <visual><origin xyz="-0.21 0.3 0.17"/><geometry><box size="0.08 0.12 0.04"/></geometry><material name="drive"/></visual>
    <visual><origin xyz="-0.21 -0.3 0.17"/><geometry><box size="0.08 0.12 0.04"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="left_shoulder" type="revolute">
    <parent link="base_link"/>
    <child link="left_upper_arm"/>
    <origin xyz="0.25 0.45 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-0.8" upper="2.4" effort="20" velocity="1"/>
  </joint>
  <link name="left_upper_arm">
    <inertial>
      <origin xyz="0.2 0 0"/>
      <mass value="2"/>
      <inertia ixx="0.000533333" ixy="0" ixz="0" iyy="0.0269333" iyz="0" izz="0.0269333"/>
    </inertial>
    <visual><origin xyz="0.2 0 0"/><geometry><box size="0.4 0.04 0.04"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.2 0 0"/><geometry><box size="0.4 0.04 0.04"/></geometry></collision>
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.035" length="0.32"/></geometry><material name="drive"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><cylinder radius="0.035" length="0.32"/></geometry></collision>
  </link>

  <joint name="left_elbow" type="revolute">
    <parent link="left_upper_arm"/>
    <child link="left_forearm"/>
    <origin xyz="0.4 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.7" upper="2.7" effort="10" velocity="1"/>
  </joint>
  <link name="left_forearm">
    <inertial>
      <origin xyz="0.125 0 0"/>
      <mass value="1.2"/>
      <inertia ixx="0.00018" ixy="0" ixz="0" iyy="0.00634" iyz="0" izz="0.00634"/>
    </inertial>
    <visual><origin xyz="0.125 0 0"/><geometry><box size="0.25 0.03 0.03"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.125 0 0"/><geometry><box size="0.25 0.03 0.03"/></geometry></collision>
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.028" length="0.06"/></geometry><material name="drive"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><cylinder radius="0.028" length="0.06"/></geometry></collision>
  </link>

  <joint name="left_wrist" type="fixed">
    <parent link="left_forearm"/>
    <child link="left_hand"/>
    <origin xyz="0.25 0 0"/>
  </joint>
  <link name="left_hand">
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.02" length="0.06"/></geometry><material name="tool"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><cylinder radius="0.02" length="0.06"/></geometry></collision>
  </link>

  <joint name="right_shoulder" type="revolute">
    <parent link="base_link"/>
    <child link="right_upper_arm"/>
    <origin xyz="0.25 -0.45 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.4" upper="0.8" effort="20" velocity="1"/>
  </joint>
  <link name="right_upper_arm">
    <inertial>
      <origin xyz="0.2 0 0"/>
      <mass value="2"/>
      <inertia ixx="0.000533333" ixy="0" ixz="0" iyy="0.0269333" iyz="0" izz="0.0269333"/>
    </inertial>
    <visual><origin xyz="0.2 0 0"/><geometry><box size="0.4 0.04 0.04"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.2 0 0"/><geometry><box size="0.4 0.04 0.04"/></geometry></collision>
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.035" length="0.32"/></geometry><material name="drive"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><cylinder radius="0.035" length="0.32"/></geometry></collision>
  </link>

  <joint name="right_elbow" type="revolute">
    <parent link="right_upper_arm"/>
    <child link="right_forearm"/>
    <origin xyz="0.4 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.7" upper="2.7" effort="10" velocity="1"/>
  </joint>
  <link name="right_forearm">
    <inertial>
      <origin xyz="0.125 0 0"/>
      <mass value="1.2"/>
      <inertia ixx="0.00018" ixy="0" ixz="0" iyy="0.00634" iyz="0" izz="0.00634"/>
    </inertial>
    <visual><origin xyz="0.125 0 0"/><geometry><box size="0.25 0.03 0.03"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.125 0 0"/><geometry><box size="0.25 0.03 0.03"/></geometry></collision>
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.028" length="0.06"/></geometry><material name="drive"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><cylinder radius="0.028" length="0.06"/></geometry></collision>
  </link>

  <joint name="right_wrist" type="fixed">
    <parent link="right_forearm"/>
    <child link="right_hand"/>
    <origin xyz="0.25 0 0"/>
  </joint>
  <link name="right_hand">
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.02" length="0.06"/></geometry><material name="tool"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><cylinder radius="0.02" length="0.06"/></geometry></collision>
  </link>
</robot>
