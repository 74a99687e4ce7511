find_path(JANSSON_INCLUDE_DIR jansson.h)
find_library(JANSSON_LIBRARY jansson)
find_path(UTHASH_INCLUDE_DIR uthash.h)
if(NOT JANSSON_INCLUDE_DIR OR NOT JANSSON_LIBRARY OR NOT UTHASH_INCLUDE_DIR)
    message(STATUS "Skipping fitlab: it needs Jansson and uthash "
                   "(on Debian, libjansson-dev and uthash-dev). The libraries do not.")
    return()
endif()

add_compile_options(-Wconversion)
include_directories(${CMAKE_CURRENT_SOURCE_DIR})

set(helper_folder ${CMAKE_INSTALL_LIBDIR}/fitalloc)
file(RELATIVE_PATH helpers_from_bin ${CMAKE_INSTALL_FULL_BINDIR}
     ${CMAKE_INSTALL_FULL_LIBDIR}/fitalloc)

add_executable(fitlab
    main.c cli.c system.c progress.c table.c output.c spread.c design.c load.c measure.c
    run.c shore.c record.c built_in.c convert.c script.c lanes.c replay.c score.c replay_main.c
    allocator/allocator.c allocator/compile.c allocator/child.c allocator/trial.c
    allocator/explain.c allocator/shrink.c allocator/failure.c allocator/holes.c allocator/rows.c
    trace/reader.c trace/recorded.c trace/rep.c trace/ledger.c
    report/main.c report/page.c report/chart.c report/coursework.c report/policies.c
    report/heap_map.c report/allocators.c report/gnuplot.c)
target_include_directories(fitlab SYSTEM PRIVATE ${JANSSON_INCLUDE_DIR} ${UTHASH_INCLUDE_DIR})
target_compile_definitions(fitlab PRIVATE FITLAB_RECORDER="libfitlab_record.so"
                                          FITLAB_RUNNER="fitlab-runner"
                                          FITLAB_HELPER_FOLDER="${helpers_from_bin}")
target_link_libraries(fitlab PRIVATE fitalloc_static fitalloc_patterns ${JANSSON_LIBRARY} m)
set_target_properties(fitlab PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
install(TARGETS fitlab)
install(FILES ${PROJECT_SOURCE_DIR}/docs/man/fitlab.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

# An instrumented malloc replacement cannot be preloaded, nor can a sanitizer's heap be measured.
if(NOT FITALLOC_SANITIZE)
    add_library(fitlab_record MODULE recorder/log.c recorder/malloc.c recorder/new.c
                                     recorder/coursework.c)
    # C++ exceptions pass through the operators, and a program may replace the basic ones.
    target_compile_options(fitlab_record PRIVATE -fno-builtin -funwind-tables
                                                 -fsemantic-interposition)
    target_link_libraries(fitlab_record PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
    set_target_properties(fitlab_record PROPERTIES C_VISIBILITY_PRESET hidden)
    add_dependencies(fitlab fitlab_record)
    install(TARGETS fitlab_record LIBRARY DESTINATION ${helper_folder})

    # It exports only sbrk and the lab's functions, and leaves the low addresses to the lab's heap.
    add_executable(fitlab-runner runner/main.c runner/library.c runner/heap.c runner/check.c
                                 runner/timing.c)
    target_link_libraries(fitlab-runner PRIVATE fitalloc_patterns ${CMAKE_DL_LIBS})
    target_link_options(fitlab-runner PRIVATE -pie LINKER:--exclude-libs,ALL)
    set_target_properties(fitlab-runner PROPERTIES C_VISIBILITY_PRESET hidden ENABLE_EXPORTS ON
                          POSITION_INDEPENDENT_CODE ON RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
    add_dependencies(fitlab fitlab-runner)
    install(TARGETS fitlab-runner RUNTIME DESTINATION ${helper_folder})
endif()
