<?xml version="1.0"?>
<!-- KTH's ATMOS air-bearing platform. Its mass and yaw inertia, and its thrusters' force and lever,
     are from DISCOWER/px4-mpc. Its shape, its other moments, the valves' shortest pulse and their
     specific impulse (compressed air) are assumed. -->
<robot name="atmos">
  <material name="hull"><color rgba="0.72 0.75 0.8 1"/></material>
  <material name="drive"><color rgba="0.84 0.37 0 1"/></material>
  <link name="platform">
    <inertial><mass value="17.8"/><inertia ixx="0.5" iyy="0.5" izz="0.315" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.25"/><geometry><cylinder radius="0.2" length="0.5"/></geometry><material name="hull"/></visual>
    <collision><origin xyz="0 0 0.25"/><geometry><cylinder radius="0.2" length="0.5"/></geometry></collision>
  </link>
  <joint name="thruster_px1_mount" type="fixed">
    <parent link="platform"/><child link="thruster_px1"/>
    <origin xyz="-0.16 0.12 0.3" rpy="0 0 0"/>
  </joint>
  <link name="thruster_px1">
    <freefloat role="thruster" force="1.5" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.02 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.012" length="0.04"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="thruster_px2_mount" type="fixed">
    <parent link="platform"/><child link="thruster_px2"/>
    <origin xyz="-0.16 -0.12 0.3" rpy="0 0 0"/>
  </joint>
  <link name="thruster_px2">
    <freefloat role="thruster" force="1.5" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.02 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.012" length="0.04"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="thruster_nx1_mount" type="fixed">
    <parent link="platform"/><child link="thruster_nx1"/>
    <origin xyz="0.16 0.12 0.3" rpy="0 0 3.141592653589793"/>
  </joint>
  <link name="thruster_nx1">
    <freefloat role="thruster" force="1.5" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.02 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.012" length="0.04"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="thruster_nx2_mount" type="fixed">
    <parent link="platform"/><child link="thruster_nx2"/>
    <origin xyz="0.16 -0.12 0.3" rpy="0 0 3.141592653589793"/>
  </joint>
  <link name="thruster_nx2">
    <freefloat role="thruster" force="1.5" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.02 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.012" length="0.04"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="thruster_py1_mount" type="fixed">
    <parent link="platform"/><child link="thruster_py1"/>
    <origin xyz="0.12 -0.16 0.3" rpy="0 0 1.5707963267948966"/>
  </joint>
  <link name="thruster_py1">
    <freefloat role="thruster" force="1.5" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.02 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.012" length="0.04"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="thruster_py2_mount" type="fixed">
    <parent link="platform"/><child link="thruster_py2"/>
    <origin xyz="-0.12 -0.16 0.3" rpy="0 0 1.5707963267948966"/>
  </joint>
  <link name="thruster_py2">
    <freefloat role="thruster" force="1.5" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.02 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.012" length="0.04"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="thruster_ny1_mount" type="fixed">
    <parent link="platform"/><child link="thruster_ny1"/>
    <origin xyz="0.12 0.16 0.3" rpy="0 0 -1.5707963267948966"/>
  </joint>
  <link name="thruster_ny1">
    <freefloat role="thruster" force="1.5" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.02 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.012" length="0.04"/></geometry><material name="drive"/></visual>
  </link>
  <joint name="thruster_ny2_mount" type="fixed">
    <parent link="platform"/><child link="thruster_ny2"/>
    <origin xyz="-0.12 0.16 0.3" rpy="0 0 -1.5707963267948966"/>
  </joint>
  <link name="thruster_ny2">
    <freefloat role="thruster" force="1.5" min_on="0.01" isp="60"/>
    <visual><origin xyz="-0.02 0 0" rpy="0 1.5707963267948966 0"/><geometry><cylinder radius="0.012" length="0.04"/></geometry><material name="drive"/></visual>
  </link>
</robot>
