<?xml version="1.0"?>
<!-- The benchmark's light targets: a bus with two solar wings and a grapple fixture, at 53% of the mass
     of the servicer of the same `size`. With `serviceable` it also has a berthing ring, whose z points
     into the bus, and a fuel port, whose y points into its bore. Every figure is assumed. -->
<robot name="satellite" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="size" default="medium"/>
  <xacro:arg name="serviceable" default="false"/>
  <xacro:property name="size" value="$(arg size)"/>
  <xacro:property name="scale" value="${dict(small=0.5, medium=1, large=2)[size]}"/>
  <xacro:property name="weight" value="${dict(small=0.2, medium=1, large=7.5)[size]}"/>
  <xacro:include filename="solids.xacro"/>

  <xacro:block name="bus" mass="${108 * weight}" a="0.8" b="1" c="0.9" color="hull"/>
  <xacro:fixed parent="bus" child="left_wing" x="-1.5"/>
  <xacro:block name="left_wing" mass="${6 * weight}" a="2" b="0.8" c="0.03" color="cells"/>
  <xacro:fixed parent="bus" child="right_wing" x="1.5"/>
  <xacro:block name="right_wing" mass="${6 * weight}" a="2" b="0.8" c="0.03" color="cells"/>
  <xacro:fixture parent="bus" y="-0.8"/>

  <xacro:if value="$(arg serviceable)">
    <xacro:fixed parent="bus" child="ring" y="0.6" rpy="${pi / 2} 0 0"/>
    <link name="ring"><xacro:box a="0.35" b="0.35" c="0.095" z="0.0525" color="fixture"/></link>
    <xacro:fixed parent="bus" child="fuel_port" x="-0.25" y="${-0.5 - 0.06 / scale}" z="-0.35"/>
    <link name="fuel_port">
      <visual><origin rpy="${pi / 2} 0 0"/><geometry><mesh filename="../fuel_port.obj"/></geometry><material name="fixture"/></visual>
      <collision><origin rpy="${pi / 2} 0 0"/><geometry><mesh filename="../fuel_port.obj"/></geometry></collision>
    </link>
  </xacro:if>
</robot>
