<?xml version="1.0"?>
<!-- The target satellite with a handle on its fixture: a square bar of 30 mm, on two struts.
     Jaws that hold it have their own frame at the bar's, with y towards the bus. -->
<robot name="target_with_bar" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="target_satellite.urdf"/>

  <xacro:macro name="box" params="size at">
    <visual><origin xyz="${at}"/><geometry><box size="${size}"/></geometry><material name="fixture"/></visual>
    <collision><origin xyz="${at}"/><geometry><box size="${size}"/></geometry></collision>
  </xacro:macro>

  <joint name="struts_mount" type="fixed">
    <parent link="fixture"/>
    <child link="struts"/>
    <origin xyz="0 -0.1875 0"/>
  </joint>
  <link name="struts">
    <inertial>
      <mass value="0.4"/>
      <inertia ixx="0.00958" ixy="0" ixz="0" iyy="0.00628" iyz="0" izz="0.00332"/>
    </inertial>
    <xacro:box size="0.02 0.315 0.02" at="0 0 -0.125"/>
    <xacro:box size="0.02 0.315 0.02" at="0 0 0.125"/>
  </link>

  <joint name="bar_mount" type="fixed">
    <parent link="fixture"/>
    <child link="bar"/>
    <origin xyz="0 -0.36 0"/>
  </joint>
  <link name="bar">
    <inertial>
      <mass value="0.3"/>
      <inertia ixx="0.00185" ixy="0" ixz="0" iyy="0.00185" iyz="0" izz="0.000045"/>
    </inertial>
    <xacro:box size="0.03 0.03 0.27" at="0 0 0"/>
  </link>
</robot>
