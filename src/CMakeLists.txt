find_library(URCU_BP_LIBRARY urcu-bp)
find_path(URCU_INCLUDE_DIR urcu/urcu-bp.h)
if(NOT URCU_BP_LIBRARY OR NOT URCU_INCLUDE_DIR)
    message(FATAL_ERROR "fitalloc needs liburcu. On Debian: apt-get install liburcu-dev")
endif()
include(CheckSymbolExists)
check_symbol_exists(mallinfo2 malloc.h FITALLOC_HAS_MALLINFO2)
if(NOT FITALLOC_HAS_MALLINFO2)
    message(FATAL_ERROR "fitalloc needs glibc 2.33 or later: this C library has no mallinfo2")
endif()
if(NOT FITALLOC_CHECKER MATCHES "^(|valgrind|asan)$")
    message(FATAL_ERROR "FITALLOC_CHECKER is '${FITALLOC_CHECKER}'; it takes valgrind or asan")
endif()
if(FITALLOC_CHECKER AND FITALLOC_SANITIZE)
    message(FATAL_ERROR "FITALLOC_CHECKER and FITALLOC_SANITIZE cannot be combined")
endif()
if(FITALLOC_CHECKER STREQUAL valgrind)
    find_path(VALGRIND_INCLUDE_DIR valgrind/memcheck.h)
    if(NOT VALGRIND_INCLUDE_DIR)
        message(FATAL_ERROR "This build needs Valgrind. On Debian: apt-get install valgrind")
    endif()
    include_directories(SYSTEM ${VALGRIND_INCLUDE_DIR})
endif()

set(public_headers ${PROJECT_SOURCE_DIR}/include)

# A private copy of GCC's unwinder: see profile/stack.c. A toolchain that lacks it links its own.
execute_process(COMMAND ${CMAKE_C_COMPILER} -print-file-name=libgcc_eh.a
                OUTPUT_VARIABLE unwinder OUTPUT_STRIP_TRAILING_WHITESPACE)
if(NOT IS_ABSOLUTE "${unwinder}")
    set(unwinder)
endif()

set(wrap_table_search --wrap=_Unwind_Find_FDE)

string(COMPARE NOTEQUAL "${FITALLOC_SANITIZE}" "" is_sanitized)

function(fitalloc_objects name)
    add_library(${name} OBJECT ${ARGN})
    target_include_directories(${name} PRIVATE . ${public_headers} ${URCU_INCLUDE_DIR})
    # The builtins would turn a malloc and a memset into a call to calloc. A vector load of
    # two words that were just stored would wait for every earlier store.
    target_compile_options(${name} PRIVATE -Wconversion -Wshadow -fno-plt -fno-lto
        -falign-functions=64 -falign-loops=32
        -fno-builtin-malloc -fno-builtin-calloc -fno-builtin-free -fno-builtin-strdup
        -fasynchronous-unwind-tables -fno-tree-slp-vectorize
        $<$<C_COMPILER_ID:Clang>:-fsemantic-interposition>
        $<$<STREQUAL:${FITALLOC_CHECKER},asan>:-fno-sanitize=address>)
    target_compile_definitions(${name} PRIVATE
        FITALLOC_DEBUG=$<BOOL:${FITALLOC_DEBUG}>
        FITALLOC_SANITIZED=${is_sanitized}
        FITALLOC_LOCK_PROFILE=$<BOOL:${FITALLOC_LOCK_PROFILE}>
        FITALLOC_CHECKER_VALGRIND=$<STREQUAL:${FITALLOC_CHECKER},valgrind>
        FITALLOC_CHECKER_ASAN=$<STREQUAL:${FITALLOC_CHECKER},asan>)
    set_target_properties(${name} PROPERTIES C_VISIBILITY_PRESET hidden
        POSITION_INDEPENDENT_CODE ON INTERPROCEDURAL_OPTIMIZATION OFF UNITY_BUILD OFF)
endfunction()

# Options that other projects get are spelt with -Wl, as Meson reads them too and knows no LINKER:.
function(fitalloc_public target)
    target_include_directories(${target} INTERFACE $<BUILD_INTERFACE:${public_headers}>
                                                   $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
    target_link_libraries(${target} PRIVATE Threads::Threads)
    if(FITALLOC_SANITIZE)
        target_link_options(${target} INTERFACE -fsanitize=${FITALLOC_SANITIZE})
    endif()
endfunction()

if(NOT FITALLOC_SANITIZE)
    set(start_first LINKER:-z,initfirst)
endif()

# A library's calls to its own functions stay inside it, or two copies in a process would mix their
# heaps. The exceptions are the names that a program may replace, and those that copies share.
set(replaceable_list ${CMAKE_CURRENT_BINARY_DIR}/replaceable.list)
set(drop_in_symbols ${PROJECT_SOURCE_DIR}/cmake/fitalloc_malloc.symbols)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${drop_in_symbols})
file(STRINGS ${drop_in_symbols} replaceable REGEX "^[^#]")
file(CONFIGURE OUTPUT ${replaceable_list} CONTENT "{ __fitalloc_start;${replaceable}; };\n")

function(fitalloc_shared name)
    add_library(${name} SHARED)
    target_link_libraries(${name} PRIVATE ${ARGN} ${unwinder} ${URCU_BP_LIBRARY} ${CMAKE_DL_LIBS})
    fitalloc_public(${name})
    # Never unloaded, as blocks and threads outlive a dlclose; bound at once, so that no call
    # enters the dynamic linker; started first, for the sake of the fork handlers' order.
    target_link_options(${name} PRIVATE LINKER:-z,nodelete,-z,now,-z,relro
                        ${start_first} LINKER:-Bsymbolic-functions,--dynamic-list=${replaceable_list})
    set_property(TARGET ${name} APPEND PROPERTY LINK_DEPENDS ${replaceable_list})
endfunction()

# An archive holds one object, in which every name that is not public is local. So none can clash
# with the program's, and using any part brings in the constructors.
function(fitalloc_static name)
    set(combined ${CMAKE_CURRENT_BINARY_DIR}/${name}.o)
    list(TRANSFORM ARGN REPLACE "(.+)" "$<TARGET_OBJECTS:\\1>" OUTPUT_VARIABLE objects)
    set(script ${CMAKE_CURRENT_SOURCE_DIR}/profile/archive.ld)
    add_custom_command(OUTPUT ${combined} DEPENDS ${ARGN} ${objects} ${script}
        COMMAND_EXPAND_LISTS VERBATIM
        COMMAND ${CMAKE_LINKER} -r -T ${script} ${wrap_table_search} -o ${combined} ${objects}
                ${unwinder}
        COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${combined})
    add_library(${name}_static STATIC ${combined})
    set_target_properties(${name}_static PROPERTIES OUTPUT_NAME ${name} LINKER_LANGUAGE C)
    target_link_libraries(${name}_static INTERFACE urcu-bp urcu-common)
    # Meson drops a library whose name has a hyphen, unless it comes as an option.
    target_link_options(${name}_static INTERFACE $<INSTALL_INTERFACE:-lurcu-bp>)
    # The unwinder needs this index, which gcc leaves out of a static program.
    target_link_options(${name}_static INTERFACE -Wl,--eh-frame-hdr)
    get_filename_component(urcu_folder ${URCU_BP_LIBRARY} DIRECTORY)
    target_link_directories(${name}_static INTERFACE $<BUILD_INTERFACE:${urcu_folder}>)
    fitalloc_public(${name}_static)
endfunction()

fitalloc_objects(fitalloc_core
    base/option_table.c base/periodic.c base/settings.c base/writer.c
    os/file.c os/libc.c os/system.c
    sync/gate.c sync/growth.c sync/lock.c sync/rcu.c
    pages/huge.c pages/page_map.c pages/region.c pages/states.c
    block/encoding.c block/misuse.c
    sizeclass/bins.c sizeclass/cache_classes.c sizeclass/classes.c sizeclass/list.c sizeclass/tree.c
    heap/alloc.c heap/allowance.c heap/carve.c heap/check.c heap/damage.c heap/dirty.c heap/free.c
    heap/heap.c heap/huge_pages.c heap/mapped.c heap/merge.c heap/purge.c heap/registry.c
    heap/density.c heap/design.c
    heap/resize.c heap/segment.c heap/shrink.c heap/stats.c heap/usage.c heap/vacant.c heap/walk.c
    cache/alloc_block.c cache/alloc_object.c cache/backend.c cache/bell.c cache/budget.c
    cache/cached_block.c cache/central_blocks.c cache/central_objects.c cache/check.c cache/counts.c
    cache/dissolve.c cache/fall.c cache/free.c cache/lists.c cache/realloc.c cache/reclaim.c
    cache/sampling.c cache/settle.c cache/shard.c cache/slab.c cache/stats.c cache/thread_cache.c
    cache/threads.c cache/verify.c
    profile/draw.c profile/dump.c profile/explain.c profile/format.c profile/profiler.c
    profile/stack.c profile/table.c
    report/prometheus.c report/snapshot.c report/text.c
    pool/pool.c
    api/control.c api/fit_malloc.c api/fork.c api/heaps.c api/inspect.c api/lifetime.c
    api/my_malloc.c api/option_paths.c api/options.c api/output.c api/pool_report.c api/profile.c
    api/report.c api/stats_file.c api/thread_heaps.c api/uncached.c api/watched.c)
target_link_options(fitalloc_core INTERFACE LINKER:${wrap_table_search})

fitalloc_shared(fitalloc fitalloc_core)
fitalloc_static(fitalloc fitalloc_core)
set(libraries fitalloc fitalloc_static)

# A sanitizer has a malloc of its own, which cannot be replaced.
if(NOT FITALLOC_SANITIZE AND NOT FITALLOC_CHECKER STREQUAL asan)
    fitalloc_objects(fitalloc_c_names api/dropin/malloc.c api/dropin/mallinfo.c api/dropin/mallopt.c
                     api/dropin/jemalloc.c api/dropin/keep_stderr.c api/dropin/popen.c)
    fitalloc_objects(fitalloc_cxx_names api/dropin/new.c api/dropin/cxx_runtime.c)
    # Always optimised: new[] must jump to new, which looks for the C++ runtime by its caller.
    target_compile_options(fitalloc_cxx_names PRIVATE -fexceptions -O2)
    fitalloc_shared(fitalloc_malloc fitalloc_core fitalloc_c_names fitalloc_cxx_names)
    # With the archive, the C++ runtime's own new and delete stay, and call our malloc and free.
    fitalloc_static(fitalloc_malloc fitalloc_core fitalloc_c_names)
    # The drop-in must be linked even if the program itself never names malloc.
    target_link_options(fitalloc_malloc INTERFACE
        "-Wl,--push-state,--no-as-needed,$<TARGET_FILE:$<TARGET_NAME:fitalloc_malloc>>,--pop-state")
    # Under -static-libstdc++, this brings in what our new throws with. C programs ignore it.
    target_link_options(fitalloc_malloc INTERFACE -Wl,--undefined=_ZSt17__throw_bad_allocv)
    target_link_options(fitalloc_malloc_static INTERFACE -Wl,-u,malloc,-u,fit_malloc)
    list(APPEND libraries fitalloc_malloc fitalloc_malloc_static)
    add_library(fitalloc_keep STATIC api/dropin/keep.c)
    target_compile_options(fitalloc_keep PRIVATE -fno-lto)
    set_target_properties(fitalloc_keep PROPERTIES C_VISIBILITY_PRESET hidden
                          POSITION_INDEPENDENT_CODE ON INTERPROCEDURAL_OPTIMIZATION OFF)
endif()

foreach(library IN LISTS libraries)
    string(REGEX REPLACE "^fitalloc_(malloc)" "\\1" short_name ${library})
    set_target_properties(${library} PROPERTIES EXPORT_NAME ${short_name}
                          VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
    add_library(fitalloc::${short_name} ALIAS ${library})
endforeach()

if(PROJECT_IS_TOP_LEVEL)
    # The course's programs look for the header and the library in one folder.
    fitalloc_objects(mymalloc_marker api/libmymalloc.c)
    fitalloc_shared(mymalloc fitalloc_core mymalloc_marker)
    if(TARGET fitalloc_c_names)
        target_link_libraries(mymalloc PRIVATE fitalloc_c_names)
    endif()
    set_target_properties(mymalloc PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/coursework)
    configure_file(${public_headers}/my_malloc.h ${PROJECT_BINARY_DIR}/coursework/my_malloc.h
                   COPYONLY)
endif()
