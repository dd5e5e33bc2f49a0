# The ROS 2 wheels export include folders that they do not ship, which stops CMake's generate
# step. This drops them; on a system ROS 2 they exist, and nothing changes.
include_guard(GLOBAL)

function(freefloat_drop_missing_includes)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target ${targets})
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(present "")
    foreach(folder ${folders})
      if(EXISTS "${folder}")
        list(APPEND present "${folder}")
      else()
        set(is_on_wheels TRUE)
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${present}")
  endforeach()
  if(is_on_wheels)
    freefloat_compile_together()
  endif()
endfunction()

# Each C++ library in one piece, since reading the headers again for each type takes most of the
# time. The generated C and the introspection cannot be joined, and only the wheels' generators are
# known to allow the rest.
function(freefloat_compile_together)
  get_directory_property(targets BUILDSYSTEM_TARGETS)
  list(FILTER targets INCLUDE REGEX
       "^[a-z0-9]+_msgs__rosidl_typesupport_(c|cpp|fastrtps_c|fastrtps_cpp)$")
  foreach(target ${targets})
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endforeach()
endfunction()

cmake_language(DEFER CALL freefloat_drop_missing_includes)
