include(CMakePackageConfigHelpers)

set(libraries fitalloc fitalloc_static)
set(modules fitalloc)
if(TARGET fitalloc_malloc)
    list(APPEND libraries fitalloc_malloc fitalloc_malloc_static)
    list(APPEND modules fitalloc-malloc)
    install(TARGETS fitalloc_keep)
endif()

install(TARGETS ${libraries} EXPORT fitalloc)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/ TYPE INCLUDE)
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/fitalloc
        RENAME copyright)

if(TARGET mymalloc)
    set(coursework_folder ${CMAKE_INSTALL_LIBDIR}/fitalloc/coursework)
    install(TARGETS mymalloc DESTINATION ${coursework_folder})
    install(FILES ${PROJECT_SOURCE_DIR}/include/my_malloc.h DESTINATION ${coursework_folder})
endif()

# find_package
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/fitalloc)
write_basic_package_version_file(fitalloc-config-version.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT fitalloc NAMESPACE fitalloc:: FILE fitalloc-targets.cmake
        DESTINATION ${package_folder})
install(FILES fitalloc-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/fitalloc-config-version.cmake
        DESTINATION ${package_folder})

# pkg-config. Paths start from the file's own folder, as the prefix can change after configuring.
set(module_folder ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH headers_from_module ${module_folder} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
if(FITALLOC_SANITIZE)
    set(sanitizer_flag " -fsanitize=${FITALLOC_SANITIZE}")
endif()
foreach(module IN LISTS modules)
    configure_file(${module}.pc.in ${module}.pc @ONLY)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${module}.pc
            DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endforeach()

# The man page, also under the name of each function.
set(pages ${PROJECT_SOURCE_DIR}/docs/man/fitalloc.3)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS fitalloc.symbols)
file(STRINGS fitalloc.symbols functions REGEX "^[a-z]")
foreach(function IN LISTS functions)
    file(CONFIGURE OUTPUT man3/${function}.3 CONTENT ".so man3/fitalloc.3\n")
    list(APPEND pages ${CMAKE_CURRENT_BINARY_DIR}/man3/${function}.3)
endforeach()
install(FILES ${pages} DESTINATION ${CMAKE_INSTALL_MANDIR}/man3)

if(PROJECT_IS_TOP_LEVEL)
    include(debian.cmake)
endif()
