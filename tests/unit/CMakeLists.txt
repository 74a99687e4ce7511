# These see the library's insides, so they link its objects and share its definitions.
foreach(name classes encoding heap allowance vacant front cache_check dissolve page_map sharing file)
    fitalloc_test(unit_${name} SOURCES test_${name}.c
                  LIBRARIES fitalloc_core ${URCU_BP_LIBRARY})
    target_include_directories(unit_${name} PRIVATE
                               $<TARGET_PROPERTY:fitalloc_core,INCLUDE_DIRECTORIES>)
    target_compile_definitions(unit_${name} PRIVATE
                               $<TARGET_PROPERTY:fitalloc_core,COMPILE_DEFINITIONS>)
endforeach()
target_link_options(unit_sharing PRIVATE LINKER:--wrap=os_current_cpu)
