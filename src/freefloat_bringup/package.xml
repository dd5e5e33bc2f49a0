<?xml version="1.0"?>
<package format="3">
  <name>freefloat_bringup</name>
  <version>0.2.0</version>
  <description>Launch files, scenarios and robots of freefloat.</description>
  <maintainer email="maintainers@freefloat.example">The freefloat maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <exec_depend>freefloat</exec_depend>
  <exec_depend>freefloat_nodes</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>

  <test_depend>launch_ros</test_depend>
  <test_depend>launch_testing</test_depend>
  <test_depend>launch_testing_ament_cmake</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
