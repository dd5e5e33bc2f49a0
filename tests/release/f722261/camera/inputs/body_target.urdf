<?xml version="1.0"?>
<robot name="target_satellite">
  <material name="hull">
    <color rgba="0.72 0.75 0.8 1"/>
  </material>
  <material name="cells">
    <color rgba="0.13 0.25 0.56 1"/>
  </material>
  <material name="white">
    <color rgba="0.95 0.95 0.93 1"/>
  </material>
  <material name="dark">
    <color rgba="0.2 0.25 0.33 1"/>
  </material>
  <material name="fixture">
    <color rgba="0.1 0.62 0.45 1"/>
  </material>
  <link name="bus">
    <inertial>
      <mass value="114"/>
      <inertia ixx="17.195" ixy="0" ixz="0" iyy="13.775" iyz="0" izz="15.58"/>
    </inertial>
    <visual>
      <geometry>
        <box size="0.8 1 0.9"/>
      </geometry>
      <material name="hull"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.49"/>
      <geometry>
        <cylinder radius="0.3" length="0.08"/>
      </geometry>
      <material name="dark"/>
    </visual>
    <collision>
      <geometry>
        <box size="0.8 1 0.9"/>
      </geometry>
    </collision>
    <collision>
      <origin xyz="0 0 -0.49"/>
      <geometry>
        <cylinder radius="0.3" length="0.08"/>
      </geometry>
    </collision>
  </link>
  <joint name="left_wing_mount" type="fixed">
    <parent link="bus"/>
    <child link="left_wing"/>
    <origin xyz="-0.4 0 0"/>
  </joint>
  <link name="left_wing">
    <inertial>
      <origin xyz="-1.2 0 0"/>
      <mass value="6"/>
      <inertia ixx="0.32045" ixy="0" ixz="0" iyy="1.62045" iyz="0" izz="1.94"/>
    </inertial>
    <visual>
      <origin xyz="-0.15 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry>
        <cylinder radius="0.025" length="0.3"/>
      </geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="-0.59 0 0"/>
      <geometry>
        <box size="0.58 0.8 0.03"/>
      </geometry>
      <material name="cells"/>
    </visual>
    <visual>
      <origin xyz="-1.2 0 0"/>
      <geometry>
        <box size="0.58 0.8 0.03"/>
      </geometry>
      <material name="cells"/>
    </visual>
    <visual>
      <origin xyz="-1.81 0 0"/>
      <geometry>
        <box size="0.58 0.8 0.03"/>
      </geometry>
      <material name="cells"/>
    </visual>
    <collision>
      <origin xyz="-0.15 0 0"/>
      <geometry>
        <box size="0.3 0.05 0.05"/>
      </geometry>
    </collision>
    <collision>
      <origin xyz="-1.2 0 0"/>
      <geometry>
        <box size="1.8 0.8 0.03"/>
      </geometry>
    </collision>
  </link>
  <joint name="right_wing_mount" type="fixed">
    <parent link="bus"/>
    <child link="right_wing"/>
    <origin xyz="0.4 0 0"/>
  </joint>
  <link name="right_wing">
    <inertial>
      <origin xyz="1.2 0 0"/>
      <mass value="6"/>
      <inertia ixx="0.32045" ixy="0" ixz="0" iyy="1.62045" iyz="0" izz="1.94"/>
    </inertial>
    <visual>
      <origin xyz="0.15 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry>
        <cylinder radius="0.025" length="0.3"/>
      </geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0.59 0 0"/>
      <geometry>
        <box size="0.58 0.8 0.03"/>
      </geometry>
      <material name="cells"/>
    </visual>
    <visual>
      <origin xyz="1.2 0 0"/>
      <geometry>
        <box size="0.58 0.8 0.03"/>
      </geometry>
      <material name="cells"/>
    </visual>
    <visual>
      <origin xyz="1.81 0 0"/>
      <geometry>
        <box size="0.58 0.8 0.03"/>
      </geometry>
      <material name="cells"/>
    </visual>
    <collision>
      <origin xyz="0.15 0 0"/>
      <geometry>
        <box size="0.3 0.05 0.05"/>
      </geometry>
    </collision>
    <collision>
      <origin xyz="1.2 0 0"/>
      <geometry>
        <box size="1.8 0.8 0.03"/>
      </geometry>
    </collision>
  </link>
  <joint name="dish_mount" type="fixed">
    <parent link="bus"/>
    <child link="dish"/>
    <origin xyz="0 0.1 0.45"/>
  </joint>
  <link name="dish">
    <inertial>
      <origin xyz="0 0 0.15"/>
      <mass value="3"/>
      <inertia ixx="0.065" ixy="0" ixz="0" iyy="0.065" iyz="0" izz="0.125"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.075"/>
      <geometry>
        <cylinder radius="0.04" length="0.15"/>
      </geometry>
      <material name="dark"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.17"/>
      <geometry>
        <cylinder radius="0.3" length="0.04"/>
      </geometry>
      <material name="white"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.27"/>
      <geometry>
        <cylinder radius="0.015" length="0.16"/>
      </geometry>
      <material name="dark"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.175"/>
      <geometry>
        <cylinder radius="0.3" length="0.35"/>
      </geometry>
    </collision>
  </link>
  <joint name="fixture_mount" type="fixed">
    <parent link="bus"/>
    <child link="fixture"/>
    <origin xyz="0 -0.5 0"/>
  </joint>
  <link name="fixture">
    <inertial>
      <origin xyz="0 -0.05 0"/>
      <mass value="1"/>
      <inertia ixx="0.00520833" ixy="0" ixz="0" iyy="0.00375" iyz="0" izz="0.00520833"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.015 0" rpy="1.5707963267948966 0 0"/>
      <geometry>
        <cylinder radius="0.14" length="0.03"/>
      </geometry>
      <material name="fixture"/>
    </visual>
    <visual>
      <origin xyz="0 -0.1375 0" rpy="1.5707963267948966 0 0"/>
      <geometry>
        <cylinder radius="0.02" length="0.275"/>
      </geometry>
      <material name="fixture"/>
    </visual>
    <collision>
      <origin xyz="0 -0.015 0" rpy="1.5707963267948966 0 0"/>
      <geometry>
        <cylinder radius="0.14" length="0.03"/>
      </geometry>
    </collision>
    <collision>
      <origin xyz="0 -0.1 0"/>
      <geometry>
        <box size="0.04 0.2 0.04"/>
      </geometry>
    </collision>
  </link>
  <joint name="grasp_point_mount" type="fixed">
    <parent link="bus"/>
    <child link="grasp_point"/>
    <origin xyz="0 -0.8 0"/>
  </joint>
  <link name="grasp_point"/>
</robot>
