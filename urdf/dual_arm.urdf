<?xml version="1.0"?>
<!-- Two planar arms and a reaction wheel on a body that turns about z, after Yale (1993). Body and
     rotor make 5 kg, and the body has 5 kg m^2 apart from the rotor's spin. Each link is a rod of
     0.5 m and 1 kg. The hands' 10 g are taken from the payload: see dual_arm_payload.urdf.
     Yale gives no shapes, rotor or limits. These limits never bind in that work, and the rods are
     drawn up to the hands, which keeps a forearm clear of the payload until the wrist folds. -->
<robot name="dual_arm">
  <material name="foil"><color rgba="0.85 0.68 0.28 1"/></material>
  <material name="boom"><color rgba="0.82 0.85 0.89 1"/></material>
  <material name="drive"><color rgba="0.2 0.25 0.33 1"/></material>
  <material name="tool"><color rgba="0.89 0.33 0.2 1"/></material>

  <link name="body">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="4"/>
      <inertia ixx="2.6" ixy="0" ixz="0" iyy="2.6" iyz="0" izz="5"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><box size="1.3 1.3 0.1"/></geometry><material name="foil"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><box size="1.3 1.3 0.1"/></geometry></collision>
    <visual><origin xyz="0 0.7 0"/><geometry><box size="0.08 0.1 0.04"/></geometry><material name="foil"/></visual>
    <visual><origin xyz="0.68 0.68 0" rpy="0 0 0.7853981633974483"/><geometry><box size="0.2 0.08 0.04"/></geometry><material name="foil"/></visual>
  </link>

  <joint name="wheel" type="continuous">
    <parent link="body"/>
    <child link="rotor"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="4" velocity="300"/>
  </joint>
  <link name="rotor">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.0101" ixy="0" ixz="0" iyy="0.0101" iyz="0" izz="0.02"/>
    </inertial>
    <visual><origin xyz="0 0 0.08"/><geometry><cylinder radius="0.2" length="0.04"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="left_shoulder" type="continuous">
    <parent link="body"/>
    <child link="left_upper_arm"/>
    <origin xyz="0 0.75 0" rpy="0 0 1.5707963267948966"/>
    <axis xyz="0 0 1"/>
    <limit effort="9" velocity="6"/>
  </joint>
  <link name="left_upper_arm">
    <inertial>
      <origin xyz="0.25 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.0002" ixy="0" ixz="0" iyy="0.0208333333333" iyz="0" izz="0.0208333333333"/>
    </inertial>
    <visual><origin xyz="0.25 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.015" length="0.5"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.25 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.015" length="0.5"/></geometry></collision>
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.035" length="0.07"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="left_elbow" type="continuous">
    <parent link="left_upper_arm"/>
    <child link="left_forearm"/>
    <origin xyz="0.5 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="9" velocity="6"/>
  </joint>
  <link name="left_forearm">
    <inertial>
      <origin xyz="0.25 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.0002" ixy="0" ixz="0" iyy="0.0208333333333" iyz="0" izz="0.0208333333333"/>
    </inertial>
    <visual><origin xyz="0.225 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.015" length="0.45"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.225 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.015" length="0.45"/></geometry></collision>
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.035" length="0.07"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="left_wrist" type="continuous">
    <parent link="left_forearm"/>
    <child link="left_hand"/>
    <origin xyz="0.5 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="9" velocity="6"/>
  </joint>
  <link name="left_hand">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.01"/>
      <inertia ixx="1e-05" ixy="0" ixz="0" iyy="1e-05" iyz="0" izz="1e-05"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.05"/></geometry><material name="tool"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.05"/></geometry></collision>
  </link>

  <joint name="right_shoulder" type="continuous">
    <parent link="body"/>
    <child link="right_upper_arm"/>
    <origin xyz="0.75 0.75 0" rpy="0 0 0.7853981633974483"/>
    <axis xyz="0 0 1"/>
    <limit effort="9" velocity="6"/>
  </joint>
  <link name="right_upper_arm">
    <inertial>
      <origin xyz="0.25 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.0002" ixy="0" ixz="0" iyy="0.0208333333333" iyz="0" izz="0.0208333333333"/>
    </inertial>
    <visual><origin xyz="0.25 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.015" length="0.5"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.25 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.015" length="0.5"/></geometry></collision>
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.035" length="0.07"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="right_elbow" type="continuous">
    <parent link="right_upper_arm"/>
    <child link="right_forearm"/>
    <origin xyz="0.5 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="9" velocity="6"/>
  </joint>
  <link name="right_forearm">
    <inertial>
      <origin xyz="0.25 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.0002" ixy="0" ixz="0" iyy="0.0208333333333" iyz="0" izz="0.0208333333333"/>
    </inertial>
    <visual><origin xyz="0.225 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.015" length="0.45"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.225 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.015" length="0.45"/></geometry></collision>
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.035" length="0.07"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="right_wrist" type="continuous">
    <parent link="right_forearm"/>
    <child link="right_hand"/>
    <origin xyz="0.5 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="9" velocity="6"/>
  </joint>
  <link name="right_hand">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.01"/>
      <inertia ixx="1e-05" ixy="0" ixz="0" iyy="1e-05" iyz="0" izz="1e-05"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.05"/></geometry><material name="tool"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.05"/></geometry></collision>
  </link>
</robot>
