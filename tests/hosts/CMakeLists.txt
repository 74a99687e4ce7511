# The surroundings of real servers. A sanitizer rules out the drop-in.
if(NOT TARGET fitalloc_malloc)
    return()
endif()
include(../support/support.cmake)

foreach(topic jemalloc_calls locked_memory popen)
    fitalloc_test(hosts_${topic} SOURCES ${topic}.c LIBRARIES test_isolated fitalloc_malloc)
endforeach()

add_library(hosts_tour OBJECT tour.c)
target_link_libraries(hosts_tour PUBLIC test_isolated)
target_include_directories(hosts_tour PRIVATE ${PROJECT_SOURCE_DIR}/include)

# Builds for the demonstration and the benchmarks do without this one, so only the test fails.
pkg_check_modules(SECCOMP QUIET IMPORTED_TARGET libseccomp)
if(SECCOMP_FOUND)
    fitalloc_test(hosts_sandbox SOURCES sandbox.c
                  LIBRARIES hosts_tour fitalloc_malloc PkgConfig::SECCOMP)
else()
    add_test(NAME hosts_sandbox COMMAND sh -c "echo 'Install libseccomp-dev, and build again.'; false")
    set_tests_properties(hosts_sandbox PROPERTIES LABELS hosts)
endif()

# The shared library starts before a test can. Only with the archive can a hook come first.
fitalloc_test(hosts_hooks SOURCES hooks.c LIBRARIES hosts_tour fitalloc_malloc)
fitalloc_test(hosts_hooks_static SOURCES hooks.c LIBRARIES hosts_tour fitalloc_malloc_static)
set_target_properties(hosts_hooks hosts_hooks_static PROPERTIES ENABLE_EXPORTS ON)
