if(NOT TARGET fitalloc_malloc)
    return()
endif()

find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter)
fitalloc_python_tests(coursework example_server monitoring postgresql servers surroundings tools)

add_executable(one_allocator one_allocator.c)
target_link_libraries(one_allocator PRIVATE fitalloc)

foreach(program course_patterns course_threads)
    add_executable(${program} ${program}.c)
    target_link_libraries(${program} PRIVATE mymalloc fitalloc_patterns Threads::Threads)
endforeach()

# The tests build these themselves, with their own flags. The targets are for the linters.
add_executable(course_program EXCLUDE_FROM_ALL course_program.c)
target_link_libraries(course_program PRIVATE fitalloc)
add_executable(words EXCLUDE_FROM_ALL workloads/words.cpp)
