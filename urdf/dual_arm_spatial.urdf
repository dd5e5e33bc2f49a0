<?xml version="1.0"?>
<!-- A 120 kg body with three reaction wheels and two arms of six joints, made of uniform solids.
     Each hand's frame lies on the face that it grips with. -->
<robot name="dual_arm_spatial">
  <material name="foil"><color rgba="0.85 0.68 0.28 1"/></material>
  <material name="boom"><color rgba="0.82 0.85 0.89 1"/></material>
  <material name="drive"><color rgba="0.2 0.25 0.33 1"/></material>
  <material name="tool"><color rgba="0.89 0.33 0.2 1"/></material>

  <link name="body">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="120"/>
      <inertia ixx="16.4" ixy="0" ixz="0" iyy="16.4" iyz="0" izz="20"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><box size="1 1 0.8"/></geometry><material name="foil"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><box size="1 1 0.8"/></geometry></collision>
  </link>

  <joint name="wheel_x" type="continuous">
    <parent link="body"/>
    <child link="rotor_x"/>
    <origin xyz="-0.53 0 0"/>
    <axis xyz="1 0 0"/>
    <limit effort="3" velocity="400"/>
  </joint>
  <link name="rotor_x">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="4"/>
      <inertia ixx="0.045" ixy="0" ixz="0" iyy="0.0228" iyz="0" izz="0.0228"/>
    </inertial>
    <visual><origin xyz="0 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.15" length="0.03"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="wheel_y" type="continuous">
    <parent link="body"/>
    <child link="rotor_y"/>
    <origin xyz="0 -0.53 0"/>
    <axis xyz="0 1 0"/>
    <limit effort="3" velocity="400"/>
  </joint>
  <link name="rotor_y">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="4"/>
      <inertia ixx="0.0228" ixy="0" ixz="0" iyy="0.045" iyz="0" izz="0.0228"/>
    </inertial>
    <visual><origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.15" length="0.03"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="wheel_z" type="continuous">
    <parent link="body"/>
    <child link="rotor_z"/>
    <origin xyz="0 0 0.43"/>
    <axis xyz="0 0 1"/>
    <limit effort="3" velocity="400"/>
  </joint>
  <link name="rotor_z">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="4"/>
      <inertia ixx="0.0228" ixy="0" ixz="0" iyy="0.0228" iyz="0" izz="0.045"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><cylinder radius="0.15" length="0.03"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="left_shoulder_yaw" type="revolute">
    <parent link="body"/>
    <child link="left_shoulder"/>
    <origin xyz="0.58 0.4 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.5" upper="1.5" effort="40" velocity="2"/>
  </joint>
  <link name="left_shoulder">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="2"/>
      <inertia ixx="0.00392" ixy="0" ixz="0" iyy="0.00392" iyz="0" izz="0.00392"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.07"/></geometry><material name="drive"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.07"/></geometry></collision>
  </link>

  <joint name="left_shoulder_pitch" type="revolute">
    <parent link="left_shoulder"/>
    <child link="left_upper_arm"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.8" upper="1.8" effort="40" velocity="2"/>
  </joint>
  <link name="left_upper_arm">
    <inertial>
      <origin xyz="0.3 0 0"/>
      <mass value="3"/>
      <inertia ixx="0.0024" ixy="0" ixz="0" iyy="0.0912" iyz="0" izz="0.0912"/>
    </inertial>
    <visual><origin xyz="0.3 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.04" length="0.6"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.3 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.04" length="0.6"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.055" length="0.11"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="left_elbow" type="revolute">
    <parent link="left_upper_arm"/>
    <child link="left_forearm"/>
    <origin xyz="0.6 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.7" upper="2.7" effort="40" velocity="2"/>
  </joint>
  <link name="left_forearm">
    <inertial>
      <origin xyz="0.3 0 0"/>
      <mass value="2"/>
      <inertia ixx="0.001225" ixy="0" ixz="0" iyy="0.0606125" iyz="0" izz="0.0606125"/>
    </inertial>
    <visual><origin xyz="0.3 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.035" length="0.6"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.3 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.035" length="0.6"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.05" length="0.11"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="left_wrist_roll" type="revolute">
    <parent link="left_forearm"/>
    <child link="left_wrist_1"/>
    <origin xyz="0.6 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3" upper="3" effort="10" velocity="3"/>
  </joint>
  <link name="left_wrist_1">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.6"/>
      <inertia ixx="0.0006" ixy="0" ixz="0" iyy="0.0006" iyz="0" izz="0.0006"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.05"/></geometry><material name="drive"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.05"/></geometry></collision>
  </link>

  <joint name="left_wrist_pitch" type="revolute">
    <parent link="left_wrist_1"/>
    <child link="left_wrist_2"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="10" velocity="3"/>
  </joint>
  <link name="left_wrist_2">
    <inertial>
      <origin xyz="0.05 0 0"/>
      <mass value="0.5"/>
      <inertia ixx="0.000225" ixy="0" ixz="0" iyy="0.000529166666667" iyz="0" izz="0.000529166666667"/>
    </inertial>
    <visual><origin xyz="0.05 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.03" length="0.1"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.05 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.03" length="0.1"/></geometry></collision>
  </link>

  <joint name="left_hand_roll" type="revolute">
    <parent link="left_wrist_2"/>
    <child link="left_hand"/>
    <origin xyz="0.15 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3" upper="3" effort="10" velocity="3"/>
  </joint>
  <link name="left_hand">
    <inertial>
      <origin xyz="-0.025 0 0"/>
      <mass value="0.5"/>
      <inertia ixx="0.000566666666667" ixy="0" ixz="0" iyy="0.000254166666667" iyz="0" izz="0.000520833333333"/>
    </inertial>
    <visual><origin xyz="-0.025 0 0"/><geometry><box size="0.05 0.1 0.06"/></geometry><material name="tool"/></visual>
    <collision><origin xyz="-0.025 0 0"/><geometry><box size="0.05 0.1 0.06"/></geometry></collision>
  </link>

  <joint name="right_shoulder_yaw" type="revolute">
    <parent link="body"/>
    <child link="right_shoulder"/>
    <origin xyz="0.58 -0.4 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.5" upper="1.5" effort="40" velocity="2"/>
  </joint>
  <link name="right_shoulder">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="2"/>
      <inertia ixx="0.00392" ixy="0" ixz="0" iyy="0.00392" iyz="0" izz="0.00392"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.07"/></geometry><material name="drive"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.07"/></geometry></collision>
  </link>

  <joint name="right_shoulder_pitch" type="revolute">
    <parent link="right_shoulder"/>
    <child link="right_upper_arm"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.8" upper="1.8" effort="40" velocity="2"/>
  </joint>
  <link name="right_upper_arm">
    <inertial>
      <origin xyz="0.3 0 0"/>
      <mass value="3"/>
      <inertia ixx="0.0024" ixy="0" ixz="0" iyy="0.0912" iyz="0" izz="0.0912"/>
    </inertial>
    <visual><origin xyz="0.3 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.04" length="0.6"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.3 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.04" length="0.6"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.055" length="0.11"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="right_elbow" type="revolute">
    <parent link="right_upper_arm"/>
    <child link="right_forearm"/>
    <origin xyz="0.6 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.7" upper="2.7" effort="40" velocity="2"/>
  </joint>
  <link name="right_forearm">
    <inertial>
      <origin xyz="0.3 0 0"/>
      <mass value="2"/>
      <inertia ixx="0.001225" ixy="0" ixz="0" iyy="0.0606125" iyz="0" izz="0.0606125"/>
    </inertial>
    <visual><origin xyz="0.3 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.035" length="0.6"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.3 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.035" length="0.6"/></geometry></collision>
    <visual><origin xyz="0 0 0" rpy="1.5707963267948966 0 0"/><geometry><cylinder radius="0.05" length="0.11"/></geometry><material name="drive"/></visual>
  </link>

  <joint name="right_wrist_roll" type="revolute">
    <parent link="right_forearm"/>
    <child link="right_wrist_1"/>
    <origin xyz="0.6 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3" upper="3" effort="10" velocity="3"/>
  </joint>
  <link name="right_wrist_1">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.6"/>
      <inertia ixx="0.0006" ixy="0" ixz="0" iyy="0.0006" iyz="0" izz="0.0006"/>
    </inertial>
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.05"/></geometry><material name="drive"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.05"/></geometry></collision>
  </link>

  <joint name="right_wrist_pitch" type="revolute">
    <parent link="right_wrist_1"/>
    <child link="right_wrist_2"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="10" velocity="3"/>
  </joint>
  <link name="right_wrist_2">
    <inertial>
      <origin xyz="0.05 0 0"/>
      <mass value="0.5"/>
      <inertia ixx="0.000225" ixy="0" ixz="0" iyy="0.000529166666667" iyz="0" izz="0.000529166666667"/>
    </inertial>
    <visual><origin xyz="0.05 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.03" length="0.1"/></geometry><material name="boom"/></visual>
    <collision><origin xyz="0.05 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.03" length="0.1"/></geometry></collision>
  </link>

  <joint name="right_hand_roll" type="revolute">
    <parent link="right_wrist_2"/>
    <child link="right_hand"/>
    <origin xyz="0.15 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3" upper="3" effort="10" velocity="3"/>
  </joint>
  <link name="right_hand">
    <inertial>
      <origin xyz="-0.025 0 0"/>
      <mass value="0.5"/>
      <inertia ixx="0.000566666666667" ixy="0" ixz="0" iyy="0.000254166666667" iyz="0" izz="0.000520833333333"/>
    </inertial>
    <visual><origin xyz="-0.025 0 0"/><geometry><box size="0.05 0.1 0.06"/></geometry><material name="tool"/></visual>
    <collision><origin xyz="-0.025 0 0"/><geometry><box size="0.05 0.1 0.06"/></geometry></collision>
  </link>
</robot>
