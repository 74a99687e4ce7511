# The target `package`: one .deb with everything that is installed.
set(CPACK_GENERATOR DEB)
# Debian requires an address. The project has none, so this one is from a domain for examples.
set(CPACK_PACKAGE_CONTACT "The fitalloc authors <fitalloc@example.org>"
    CACHE STRING "The maintainer of the .deb")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION libs)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Holds the libraries, the replacement for malloc, headers, fitctl and fitlab.")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS liburcu-dev) # for pkg-config, and to link the archives

string(TIMESTAMP today "%a, %d %b %Y 00:00:00 +0000" UTC)
set(CPACK_FITALLOC_CHANGELOG ${CMAKE_CURRENT_BINARY_DIR}/changelog)
file(CONFIGURE OUTPUT ${CPACK_FITALLOC_CHANGELOG} CONTENT [[
fitalloc (${PROJECT_VERSION}) unstable; urgency=medium

  * Built from the source of fitalloc ${PROJECT_VERSION}.

 -- ${CPACK_PACKAGE_CONTACT}  ${today}
]])
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_LIST_DIR}/compress-documents.cmake)

# Not CPack's own shlibs file, which comes with scripts that run ldconfig in place of the trigger.
file(CONFIGURE OUTPUT triggers CONTENT "activate-noawait ldconfig\n")
file(CONFIGURE OUTPUT shlibs CONTENT [[
libfitalloc ${PROJECT_VERSION_MAJOR} fitalloc (>= ${PROJECT_VERSION})
libfitalloc_malloc ${PROJECT_VERSION_MAJOR} fitalloc (>= ${PROJECT_VERSION})
]])
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_BINARY_DIR}/triggers
                                       ${CMAKE_CURRENT_BINARY_DIR}/shlibs)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
include(CPack)
