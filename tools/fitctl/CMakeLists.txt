# Timed locks change the layout of the heap, and the report reads them from its own process.
if(FITALLOC_LOCK_PROFILE)
    return()
endif()

# The parts of the library that only turn counters into text. fitctl has no heap of fitalloc's.
set(shared base/option_table.c base/writer.c sizeclass/cache_classes.c sizeclass/classes.c
    heap/stats.c cache/counts.c profile/format.c report/prometheus.c report/snapshot.c report/text.c)
list(TRANSFORM shared PREPEND ${PROJECT_SOURCE_DIR}/src/)

add_executable(fitctl main.c arguments.c cli.c file.c process.c maps.c attach.c reading.c letter.c
               stats.c top.c orders.c profile.c samples.c sites.c names.c ${shared})
target_include_directories(fitctl PRIVATE ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/include)
target_compile_options(fitctl PRIVATE -Wconversion -Wshadow)
target_link_libraries(fitctl PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(fitctl PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

find_path(LIBDW_INCLUDE_DIR elfutils/libdwfl.h)
find_library(LIBDW_LIBRARY dw)
if(LIBDW_INCLUDE_DIR AND LIBDW_LIBRARY)
    target_include_directories(fitctl SYSTEM PRIVATE ${LIBDW_INCLUDE_DIR})
    target_compile_definitions(fitctl PRIVATE HAS_LIBDW)
    target_link_libraries(fitctl PRIVATE ${LIBDW_LIBRARY})
else()
    message(STATUS "fitctl will show addresses in place of function names: those need elfutils "
                   "(on Debian, libdw-dev).")
endif()

if(FITALLOC_INSTALL)
    install(TARGETS fitctl)
    install(FILES ${PROJECT_SOURCE_DIR}/docs/man/fitctl.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()
