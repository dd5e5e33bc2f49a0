<?xml version="1.0"?>
<package format="3">
  <name>freefloat</name>
  <version>0.2.0</version>
  <description>Models, planners and controllers for robots whose base floats.</description>
  <maintainer email="maintainers@freefloat.example">The freefloat maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>coal</exec_depend>
  <exec_depend>freefloat_msgs</exec_depend>
  <exec_depend>python3-lxml</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-serial</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>xacro</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
