<?xml version="1.0"?>
<!-- An air-bearing vehicle of a common size, with eight valves, a reaction wheel and an arm on three
     servos. It is no particular lab's: every figure is assumed. -->
<robot name="table_servicer">
  <material name="hull"><color rgba="0.72 0.75 0.8 1"/></material>
  <material name="arm"><color rgba="0.16 0.18 0.22 1"/></material>
  <material name="drive"><color rgba="0.84 0.37 0 1"/></material>
  <link name="deck">
    <inertial><mass value="14"/><inertia ixx="0.24" iyy="0.24" izz="0.28" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><geometry><box size="0.32 0.32 0.3"/></geometry><material name="hull"/></visual>
    <collision><geometry><box size="0.32 0.32 0.3"/></geometry></collision>
  </link>
  <joint name="wheel" type="continuous">
    <parent link="deck"/><child link="rotor"/><origin xyz="0 0 0.17"/><axis xyz="0 0 1"/>
    <limit effort="0.08" velocity="300"/><freefloat role="wheel"/>
  </joint>
  <link name="rotor">
    <inertial><mass value="0.8"/><inertia ixx="0.0013" iyy="0.0013" izz="0.0026" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><geometry><cylinder radius="0.08" length="0.02"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="px1_mount" type="fixed"><parent link="deck"/><child link="px1"/><origin xyz="-0.16 0.13 0" rpy="0 0 0"/></joint>
  <link name="px1">
    <freefloat role="thruster" force="0.45" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.01 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.008" length="0.02"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="px2_mount" type="fixed"><parent link="deck"/><child link="px2"/><origin xyz="-0.16 -0.13 0" rpy="0 0 0"/></joint>
  <link name="px2">
    <freefloat role="thruster" force="0.45" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.01 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.008" length="0.02"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="nx1_mount" type="fixed"><parent link="deck"/><child link="nx1"/><origin xyz="0.16 0.13 0" rpy="0 0 3.141592653589793"/></joint>
  <link name="nx1">
    <freefloat role="thruster" force="0.45" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.01 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.008" length="0.02"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="nx2_mount" type="fixed"><parent link="deck"/><child link="nx2"/><origin xyz="0.16 -0.13 0" rpy="0 0 3.141592653589793"/></joint>
  <link name="nx2">
    <freefloat role="thruster" force="0.45" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.01 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.008" length="0.02"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="py1_mount" type="fixed"><parent link="deck"/><child link="py1"/><origin xyz="0.13 -0.16 0" rpy="0 0 1.5707963267948966"/></joint>
  <link name="py1">
    <freefloat role="thruster" force="0.45" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.01 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.008" length="0.02"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="py2_mount" type="fixed"><parent link="deck"/><child link="py2"/><origin xyz="-0.13 -0.16 0" rpy="0 0 1.5707963267948966"/></joint>
  <link name="py2">
    <freefloat role="thruster" force="0.45" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.01 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.008" length="0.02"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="ny1_mount" type="fixed"><parent link="deck"/><child link="ny1"/><origin xyz="0.13 0.16 0" rpy="0 0 -1.5707963267948966"/></joint>
  <link name="ny1">
    <freefloat role="thruster" force="0.45" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.01 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.008" length="0.02"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="ny2_mount" type="fixed"><parent link="deck"/><child link="ny2"/><origin xyz="-0.13 0.16 0" rpy="0 0 -1.5707963267948966"/></joint>
  <link name="ny2">
    <freefloat role="thruster" force="0.45" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.01 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.008" length="0.02"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="shoulder" type="revolute">
    <parent link="deck"/><child link="upper_arm"/><origin xyz="0.21 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1.6" upper="1.6" effort="2.5" velocity="2.5"/>
  </joint>
  <link name="upper_arm">
    <inertial><origin xyz="0.11 0 0"/><mass value="0.3"/><inertia ixx="8e-05" iyy="0.0012" izz="0.0012" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.11 0 0"/><geometry><box size="0.22 0.04 0.04"/></geometry><material name="arm"/></visual>
    <collision><origin xyz="0.11 0 0"/><geometry><box size="0.22 0.04 0.04"/></geometry></collision>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/><origin xyz="0.22 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-2.4" upper="2.4" effort="2.5" velocity="2.5"/>
  </joint>
  <link name="forearm">
    <inertial><origin xyz="0.11 0 0"/><mass value="0.28"/><inertia ixx="7.5e-05" iyy="0.0012" izz="0.0012" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.11 0 0"/><geometry><box size="0.22 0.04 0.04"/></geometry><material name="arm"/></visual>
    <collision><origin xyz="0.11 0 0"/><geometry><box size="0.22 0.04 0.04"/></geometry></collision>
  </link>
  <joint name="wrist" type="revolute">
    <parent link="forearm"/><child link="palm"/><origin xyz="0.22 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-1.8" upper="1.8" effort="2.5" velocity="2.5"/>
  </joint>
  <link name="palm">
    <inertial><origin xyz="0.04 0 0"/><mass value="0.22"/><inertia ixx="5.9e-05" iyy="0.00015" izz="0.00015" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0.04 0 0"/><geometry><box size="0.08 0.04 0.04"/></geometry><material name="arm"/></visual>
    <collision><origin xyz="0.04 0 0"/><geometry><box size="0.08 0.04 0.04"/></geometry></collision>
  </link>
  <joint name="hand_mount" type="fixed"><parent link="palm"/><child link="hand"/><origin xyz="0.11 0 0"/></joint>
  <link name="hand"/>
</robot>
