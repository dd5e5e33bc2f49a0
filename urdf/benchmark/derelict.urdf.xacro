<?xml version="1.0"?>
<!-- The benchmark's derelicts, whose fixture lies deep inside the sphere that they sweep. `size` is that
     of the servicer. The small one meets a dead satellite of 500 kg with one wing, and the medium one a
     spent stage of 2500 kg. Their figures are assumed. The large one meets Envisat, whose bus and array
     together have the mass and inertia of albee/trace. Its shapes and its fixture are assumed. -->
<robot name="derelict" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="size" default="medium"/>
  <xacro:property name="size" value="$(arg size)"/>
  <xacro:property name="scale" value="${dict(small=0.5, medium=1, large=2)[size]}"/>
  <xacro:include filename="solids.xacro"/>

  <xacro:if value="${size == 'small'}">
    <xacro:block name="bus" mass="480" a="2.6" b="2.2" c="2.2" color="foil"/>
    <xacro:fixed parent="bus" child="wing" x="5.5"/>
    <xacro:block name="wing" mass="20" a="8" b="2.2" c="0.06" color="cells"/>
    <xacro:fixture parent="bus" x="-0.6" y="-1.4" z="0.3"/>
  </xacro:if>

  <xacro:if value="${size == 'medium'}">
    <xacro:block name="bus" mass="1900" a="9" b="2.6" c="2.4" color="hull"/>
    <xacro:fixed parent="bus" child="engine" x="-5.25"/>
    <xacro:block name="engine" mass="600" a="1.5" b="1.2" c="1.2" color="dark"/>
    <xacro:fixture parent="bus" x="-0.6" y="-1.6" z="0.3"/>
  </xacro:if>

  <xacro:if value="${size == 'large'}">
    <link name="bus">
      <inertial>
        <origin xyz="-0.6317757 0 -0.0676903"/>
        <mass value="7490"/>
        <inertia ixx="15524.31" ixy="397.1" ixz="5246.91" iyy="49272.65" iyz="344.2" izz="53649.80"/>
      </inertial>
      <xacro:box a="${10 / scale}" b="${2.75 / scale}" c="${1.6 / scale}" x="${1 / scale}" color="foil"/>
    </link>
    <xacro:fixed parent="bus" child="array" x="${14 / scale}" z="${1.5 / scale}"/>
    <xacro:block name="array" mass="338" a="${14 / scale}" b="${5 / scale}" c="${0.05 / scale}" color="cells"/>
    <xacro:fixture parent="bus" x="${-4 / scale - 0.3}" rpy="0 0 ${-pi / 2}"/>
  </xacro:if>
</robot>
