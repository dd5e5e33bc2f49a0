<?xml version="1.0"?>
<robot name="reacsa">
  <material name="hull">
    <color rgba="0.72 0.75 0.8 1"/>
  </material>
  <material name="drive">
    <color rgba="0.84 0.37 0 1"/>
  </material>
  <link name="platform">
    <inertial>
      <mass value="198.8"/>
      <inertia ixx="20" iyy="20" izz="12.153" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.4"/>
      <geometry>
        <cylinder radius="0.33" length="0.8"/>
      </geometry>
      <material name="hull"/>
    </visual>
    <collision>
      <origin xyz="0 0 0.4"/>
      <geometry>
        <cylinder radius="0.33" length="0.8"/>
      </geometry>
    </collision>
  </link>
  <joint name="wheel" type="continuous">
    <parent link="platform"/>
    <child link="rotor"/>
    <origin xyz="0 0 0.85"/>
    <axis xyz="0 0 1"/>
    <limit effort="1.44" velocity="62.83"/>
    <freefloat role="wheel"/>
  </joint>
  <link name="rotor">
    <inertial>
      <mass value="4"/>
      <inertia ixx="0.024" iyy="0.024" izz="0.047" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <geometry>
        <cylinder radius="0.15" length="0.04"/>
      </geometry>
      <material name="drive"/>
    </visual>
  </link>
  <joint name="thruster_px1_mount" type="fixed">
    <parent link="platform"/>
    <child link="thruster_px1"/>
    <origin xyz="0 0.35 0.3" rpy="0 0 0"/>
  </joint>
  <link name="thruster_px1">
    <freefloat role="thruster" force="10.36" min_on="0.1" max_on="0.3" min_off="0.2" isp="60"/>
    <visual>
      <origin xyz="-0.03 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry>
        <cylinder radius="0.02" length="0.06"/>
      </geometry>
      <material name="drive"/>
    </visual>
  </link>
  <joint name="thruster_px2_mount" type="fixed">
    <parent link="platform"/>
    <child link="thruster_px2"/>
    <origin xyz="0 -0.35 0.3" rpy="0 0 0"/>
  </joint>
  <link name="thruster_px2">
    <freefloat role="thruster" force="10.36" min_on="0.1" max_on="0.3" min_off="0.2" isp="60"/>
    <visual>
      <origin xyz="-0.03 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry>
        <cylinder radius="0.02" length="0.06"/>
      </geometry>
      <material name="drive"/>
    </visual>
  </link>
  <joint name="thruster_nx1_mount" type="fixed">
    <parent link="platform"/>
    <child link="thruster_nx1"/>
    <origin xyz="0 0.35 0.3" rpy="0 0 3.141592653589793"/>
  </joint>
  <link name="thruster_nx1">
    <freefloat role="thruster" force="10.36" min_on="0.1" max_on="0.3" min_off="0.2" isp="60"/>
    <visual>
      <origin xyz="-0.03 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry>
        <cylinder radius="0.02" length="0.06"/>
      </geometry>
      <material name="drive"/>
    </visual>
  </link>
  <joint name="thruster_nx2_mount" type="fixed">
    <parent link="platform"/>
    <child link="thruster_nx2"/>
    <origin xyz="0 -0.35 0.3" rpy="0 0 3.141592653589793"/>
  </joint>
  <link name="thruster_nx2">
    <freefloat role="thruster" force="10.36" min_on="0.1" max_on="0.3" min_off="0.2" isp="60"/>
    <visual>
      <origin xyz="-0.03 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry>
        <cylinder radius="0.02" length="0.06"/>
      </geometry>
      <material name="drive"/>
    </visual>
  </link>
  <joint name="thruster_py1_mount" type="fixed">
    <parent link="platform"/>
    <child link="thruster_py1"/>
    <origin xyz="0.35 0 0.3" rpy="0 0 1.5707963267948966"/>
  </joint>
  <link name="thruster_py1">
    <freefloat role="thruster" force="10.36" min_on="0.1" max_on="0.3" min_off="0.2" isp="60"/>
    <visual>
      <origin xyz="-0.03 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry>
        <cylinder radius="0.02" length="0.06"/>
      </geometry>
      <material name="drive"/>
    </visual>
  </link>
  <joint name="thruster_py2_mount" type="fixed">
    <parent link="platform"/>
    <child link="thruster_py2"/>
    <origin xyz="-0.35 0 0.3" rpy="0 0 1.5707963267948966"/>
  </joint>
  <link name="thruster_py2">
    <freefloat role="thruster" force="10.36" min_on="0.1" max_on="0.3" min_off="0.2" isp="60"/>
    <visual>
      <origin xyz="-0.03 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry>
        <cylinder radius="0.02" length="0.06"/>
      </geometry>
      <material name="drive"/>
    </visual>
  </link>
  <joint name="thruster_ny1_mount" type="fixed">
    <parent link="platform"/>
    <child link="thruster_ny1"/>
    <origin xyz="0.35 0 0.3" rpy="0 0 -1.5707963267948966"/>
  </joint>
  <link name="thruster_ny1">
    <freefloat role="thruster" force="10.36" min_on="0.1" max_on="0.3" min_off="0.2" isp="60"/>
    <visual>
      <origin xyz="-0.03 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry>
        <cylinder radius="0.02" length="0.06"/>
      </geometry>
      <material name="drive"/>
    </visual>
  </link>
  <joint name="thruster_ny2_mount" type="fixed">
    <parent link="platform"/>
    <child link="thruster_ny2"/>
    <origin xyz="-0.35 0 0.3" rpy="0 0 -1.5707963267948966"/>
  </joint>
  <link name="thruster_ny2">
    <freefloat role="thruster" force="10.36" min_on="0.1" max_on="0.3" min_off="0.2" isp="60"/>
    <visual>
      <origin xyz="-0.03 0 0" rpy="0 1.5707963267948966 0"/>
      <geometry>
        <cylinder radius="0.02" length="0.06"/>
      </geometry>
      <material name="drive"/>
    </visual>
  </link>
</robot>
