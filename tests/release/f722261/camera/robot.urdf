<?xml version="1.0"?>
<robot name="servicer">
  <material name="foil">
    <color rgba="0.85 0.68 0.28 1"/>
  </material>
  <material name="boom">
    <color rgba="0.82 0.85 0.89 1"/>
  </material>
  <material name="drive">
    <color rgba="0.2 0.25 0.33 1"/>
  </material>
  <material name="tool">
    <color rgba="0.89 0.33 0.2 1"/>
  </material>
  <link name="base_link">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="200"/>
      <inertia ixx="33.33333333333334" ixy="0" ixz="0" iyy="33.33333333333334" iyz="0" izz="33.33333333333334"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="1 1 1"/>
      </geometry>
      <material name="foil"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="1 1 1"/>
      </geometry>
    </collision>
  </link>
  <joint name="shoulder_z" type="continuous">
    <parent link="base_link"/>
    <child link="shoulder_1"/>
    <origin xyz="0 0.5 0.5"/>
    <axis xyz="0 0 1"/>
    <limit effort="100" velocity="10"/>
  </joint>
  <link name="shoulder_1">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.5"/>
      <inertia ixx="0.0005208333333333334" ixy="0" ixz="0" iyy="0.0008333333333333335" iyz="0" izz="0.0005208333333333334"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.1 0.05 0.1"/>
      </geometry>
      <material name="drive"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.1 0.05 0.1"/>
      </geometry>
    </collision>
  </link>
  <joint name="shoulder_y" type="continuous">
    <parent link="shoulder_1"/>
    <child link="shoulder_2"/>
    <origin xyz="0.1 0 0"/>
    <axis xyz="0 1 0"/>
    <limit effort="100" velocity="10"/>
  </joint>
  <link name="shoulder_2">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.5"/>
      <inertia ixx="0.0005208333333333334" ixy="0" ixz="0" iyy="0.0008333333333333335" iyz="0" izz="0.0005208333333333334"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.1 0.05 0.1"/>
      </geometry>
      <material name="drive"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.1 0.05 0.1"/>
      </geometry>
    </collision>
  </link>
  <joint name="shoulder_x" type="continuous">
    <parent link="shoulder_2"/>
    <child link="shoulder_3"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="1 0 0"/>
    <limit effort="100" velocity="10"/>
  </joint>
  <link name="shoulder_3">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.5"/>
      <inertia ixx="0.0005208333333333334" ixy="0" ixz="0" iyy="0.0008333333333333335" iyz="0" izz="0.0005208333333333334"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.1 0.05 0.1"/>
      </geometry>
      <material name="drive"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.1 0.05 0.1"/>
      </geometry>
    </collision>
  </link>
  <joint name="upper_arm_mount" type="fixed">
    <parent link="shoulder_3"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 1 0"/>
      <mass value="2"/>
      <inertia ixx="0.6683333333333333" ixy="0" ixz="0" iyy="0.003333333333333334" iyz="0" izz="0.6683333333333333"/>
    </inertial>
    <visual>
      <origin xyz="0 1 0"/>
      <geometry>
        <box size="0.1 2 0.1"/>
      </geometry>
      <material name="boom"/>
    </visual>
    <collision>
      <origin xyz="0 1 0"/>
      <geometry>
        <box size="0.1 2 0.1"/>
      </geometry>
    </collision>
  </link>
  <joint name="elbow" type="continuous">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 2 0"/>
    <axis xyz="1 0 0"/>
    <limit effort="100" velocity="10"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 1 0"/>
      <mass value="2"/>
      <inertia ixx="0.6683333333333333" ixy="0" ixz="0" iyy="0.003333333333333334" iyz="0" izz="0.6683333333333333"/>
    </inertial>
    <visual>
      <origin xyz="0 1 0"/>
      <geometry>
        <box size="0.1 2 0.1"/>
      </geometry>
      <material name="boom"/>
    </visual>
    <collision>
      <origin xyz="0 1 0"/>
      <geometry>
        <box size="0.1 2 0.1"/>
      </geometry>
    </collision>
  </link>
  <joint name="wrist_z" type="continuous">
    <parent link="forearm"/>
    <child link="wrist_1"/>
    <origin xyz="0 2 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="100" velocity="10"/>
  </joint>
  <link name="wrist_1">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.1"/>
      <inertia ixx="2.666666666666667e-05" ixy="0" ixz="0" iyy="2.666666666666667e-05" iyz="0" izz="2.666666666666667e-05"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.04 0.04 0.04"/>
      </geometry>
      <material name="drive"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.04 0.04 0.04"/>
      </geometry>
    </collision>
  </link>
  <joint name="wrist_y" type="continuous">
    <parent link="wrist_1"/>
    <child link="wrist_2"/>
    <origin xyz="0.04 0 0"/>
    <axis xyz="0 1 0"/>
    <limit effort="100" velocity="10"/>
  </joint>
  <link name="wrist_2">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.1"/>
      <inertia ixx="2.666666666666667e-05" ixy="0" ixz="0" iyy="2.666666666666667e-05" iyz="0" izz="2.666666666666667e-05"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.04 0.04 0.04"/>
      </geometry>
      <material name="drive"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.04 0.04 0.04"/>
      </geometry>
    </collision>
  </link>
  <joint name="wrist_x" type="continuous">
    <parent link="wrist_2"/>
    <child link="wrist_3"/>
    <origin xyz="0 0 0.04"/>
    <axis xyz="1 0 0"/>
    <limit effort="100" velocity="10"/>
  </joint>
  <link name="wrist_3">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.1"/>
      <inertia ixx="2.666666666666667e-05" ixy="0" ixz="0" iyy="2.666666666666667e-05" iyz="0" izz="2.666666666666667e-05"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.04 0.04 0.04"/>
      </geometry>
      <material name="drive"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.04 0.04 0.04"/>
      </geometry>
    </collision>
  </link>
  <joint name="tool_mount" type="fixed">
    <parent link="wrist_3"/>
    <child link="end_effector"/>
    <origin xyz="0 0.05 0"/>
  </joint>
  <link name="end_effector">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.5"/>
      <inertia ixx="0.0002083333333333334" ixy="0" ixz="0" iyy="0.0002083333333333334" iyz="0" izz="0.0002083333333333334"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.05 0.05 0.05"/>
      </geometry>
      <material name="tool"/>
    </visual>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry>
        <box size="0.05 0.05 0.05"/>
      </geometry>
    </collision>
  </link>
</robot>
