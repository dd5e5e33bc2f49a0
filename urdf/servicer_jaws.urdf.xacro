<?xml version="1.0"?>
<!-- The servicer with a made-up parallel gripper. Its fingers open to 90 mm, and each presses with
     400 N. What they hold is at jaw_center, with y away from the palm and z along the pads. -->
<robot name="servicer_jaws" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="servicer.urdf"/>

  <xacro:macro name="block" params="name mass x y z at material">
    <link name="${name}">
      <inertial>
        <origin xyz="${at}"/>
        <mass value="${mass}"/>
        <inertia ixx="${mass * (y * y + z * z) / 12}" iyy="${mass * (x * x + z * z) / 12}"
                 izz="${mass * (x * x + y * y) / 12}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual><origin xyz="${at}"/><geometry><box size="${x} ${y} ${z}"/></geometry><material name="${material}"/></visual>
      <collision><origin xyz="${at}"/><geometry><box size="${x} ${y} ${z}"/></geometry></collision>
    </link>
  </xacro:macro>

  <!-- Zero is open. The pads meet at the upper limit. -->
  <xacro:macro name="finger" params="name side">
    <joint name="${name}" type="prismatic">
      <parent link="palm"/>
      <child link="${name}_finger"/>
      <origin xyz="${side * 0.045} 0.01 0"/>
      <axis xyz="${-side} 0 0"/>
      <limit lower="0" upper="0.045" effort="400" velocity="0.1"/>
    </joint>
    <xacro:block name="${name}_finger" mass="0.1" x="0.012" y="0.09" z="0.06" at="${side * 0.006} 0.045 0" material="tool"/>
  </xacro:macro>

  <joint name="palm_mount" type="fixed">
    <parent link="end_effector"/>
    <child link="palm"/>
    <origin xyz="0 0.035 0"/>
  </joint>
  <xacro:block name="palm" mass="0.4" x="0.12" y="0.02" z="0.06" at="0 0 0" material="drive"/>
  <xacro:finger name="left" side="-1"/>
  <xacro:finger name="right" side="1"/>

  <joint name="jaw_center_mount" type="fixed">
    <parent link="palm"/>
    <child link="jaw_center"/>
    <origin xyz="0 0.06 0"/>
  </joint>
  <link name="jaw_center"/>
</robot>
