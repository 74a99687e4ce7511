#include "profile/explain.h"

#include "base/writer.h"
#include "os/file.h"
#include "os/system.h"
#include "profile/profiler.h"
#include "profile/table.h"

#include <dlfcn.h>
#include <link.h>
#include <string.h>

#define LINE_ROOM (PATH_ROOM + 64)

static const struct link_map *object_at(uintptr_t address)
{
#ifdef DLFO_EH_SEGMENT_TYPE /* glibc 2.35. Unlike dladdr, this takes no lock. */
    struct dl_find_object found;
    return _dl_find_object((void *)address, &found) == 0 ? found.dlfo_link_map : NULL;
#else
    Dl_info info;
    void *object = NULL;
    return dladdr1((void *)address, &info, &object, RTLD_DL_LINKMAP) ? object : NULL;
#endif
}

/* A file and an address within it, as addr2line takes them. */
static void print_frame(size_t number, uintptr_t call)
{
    char line[LINE_ROOM], program[PATH_ROOM];
    const struct link_map *object = object_at(call);
    const char *name = !object             ? "?"
                       : object->l_name[0] ? object->l_name
                                           : os_program_path(program, sizeof program);
    struct writer text = WRITER_FOR(line);
    put_text(&text, "    #");
    put_number(&text, number);
    put_char(&text, ' ');
    put_printable(&text, name, min_size(strlen(name), PATH_ROOM));
    put_text(&text, " 0x");
    put_hex(&text, call - (object ? object->l_addr : 0));
    put_char(&text, '\n');
    os_write_error(line, text.length);
}

static void print_stack(const char *heading, const struct stack *stack)
{
    os_write_error(heading, strlen(heading));
    for (size_t i = 0; i < stack->depth; i++)
        print_frame(i, stack->frames[i] - 1);
}

/* The address of a freed sample may have been used again by a block that was not sampled, so that
 * heading claims less. */
void explain_misuse(fit_misuse kind, const void *address)
{
    struct stack stack;
    stack_capture(&stack);
    bool is_damage = kind == FIT_MISUSE_DAMAGED_TAG || kind == FIT_MISUSE_WRITE_AFTER_FREE;
    print_stack(is_damage ? "  noticed in the call at:\n" : "  the call was at:\n", &stack);
    if (!profiler_has_run())
        return;
    if (table_find_live(address, &stack))
        print_stack("  the block was allocated at:\n", &stack);
    else if ((kind == FIT_MISUSE_FREED_BLOCK || kind == FIT_MISUSE_WRITE_AFTER_FREE) &&
             table_find_freed(address, &stack))
        print_stack("  the last sampled block to be freed there was allocated at:\n", &stack);
}
