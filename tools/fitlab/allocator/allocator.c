#include "allocator.h"

#include "compile.h"
#include "system.h"
#include "trial.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* The published allocators took about a minute on large. */
enum { DEFAULT_TIMEOUT_SECONDS = 120, MAX_TIMEOUT_SECONDS = 24 * 60 * 60 };
enum { MACHINE_SHARES = 4 };

static const char **names;
static size_t name_count;
static unsigned timeout_seconds = DEFAULT_TIMEOUT_SECONDS;

static allocator *allocators;
static size_t allocator_count;

static void add_name(const char *name)
{
    if (!*name)
        die_of_usage("--allocator needs a file");
    for (size_t i = 0; i < name_count; i++)
        if (strcmp(names[i], name) == 0)
            return;
    names = must(reallocarray(names, name_count + 1, sizeof *names));
    names[name_count++] = name;
}

void allocators_choose(int option, const char *value)
{
    if (option == ALLOCATOR_FILE)
        add_name(value);
    else
        timeout_seconds = parse_number("--timeout", value, 1, MAX_TIMEOUT_SECONDS);
}

static bool has_extension(const char *name, const char *extension)
{
    const char *dot = strrchr(name, '.');
    return dot && strcmp(dot, extension) == 0;
}

bool allocators_take_operands(char **operands)
{
    char **kept = operands;
    for (; *operands; operands++) {
        if (name_count > 0 && (has_extension(*operands, ".c") || has_extension(*operands, ".so")))
            add_name(*operands);
        else
            *kept++ = *operands;
    }
    *kept = NULL;
    return name_count > 0;
}

static void add(allocator found, size_t file_number, const char *error)
{
    static const char *const suffixes[INTERFACE_COUNT] = {" ff", " bf", " wf", " lock", " nolock"};
    const char *suffix = found.interface < INTERFACE_COUNT ? suffixes[found.interface] : NULL;
    snprintf(found.label, sizeof found.label, "A%u%s", (uint16_t)file_number, suffix ? suffix : "");
    found.error = error;
    found.has_failed = error != NULL;
    if (error)
        note("%s: %s", found.name, error);
    allocators = must(reallocarray(allocators, allocator_count + 1, sizeof *allocators));
    allocators[allocator_count++] = found;
}

/* Returns an error, or NULL. A library's bare name is left for the loader to search for. */
static const char *find_library(allocator *file)
{
    struct stat status;
    if (strcmp(file->name, "system") == 0)
        return NULL;
    if (stat(file->name, &status) != 0) {
        file->library = file->name;
        bool is_bare = !strchr(file->name, '/') && strstr(file->name, ".so");
        return is_bare ? NULL : format_text("cannot read it: %s", strerror(errno));
    }
    if (!S_ISREG(status.st_mode))
        return "it is not a regular file; name a .c file or a shared library";
    if (!has_extension(file->name, ".c")) {
        file->library = format_text("%s%s", strchr(file->name, '/') ? "" : "./", file->name);
        return NULL;
    }
    file->library = COMPILED_LIBRARY;
    file->compiled = compile_allocator(file->name);
    return file->compiled < 0 ? "it does not compile; see the compiler's messages" : NULL;
}

/* Beside mm_init, the standard names are the lab's. */
static uint32_t interfaces_found(const answer *probe)
{
    const uint32_t lab = 1U << INTERFACE_LAB, later_lab = 1U << INTERFACE_LATER_LAB;
    const uint32_t plain = 1U << INTERFACE_MALLOC;
    if (probe->takes & lab)
        return probe->takes & ~(later_lab | plain);
    return probe->takes & ~(probe->starts & later_lab ? plain : later_lab);
}

static const char *missing_function(const answer *probe, interface which)
{
    const char *missing = !(probe->gives >> which & 1)                     ? interfaces[which].give
                          : is_lab(which) && !(probe->starts >> which & 1) ? interfaces[which].start
                                                                           : NULL;
    return missing ? format_text("it defines %s, but not %s", interfaces[which].take, missing)
                   : NULL;
}

static void add_file(allocator file, size_t number)
{
    const char *error = find_library(&file);
    trial probe = {0};
    if (!error && trial_probe(&probe, &file) != FAULT_NONE)
        error = trial_explain(&probe, NULL);
    uint32_t found = error ? 0 : interfaces_found(&probe.answer);
    for (file.interface = 0; file.interface < INTERFACE_COUNT; file.interface++)
        if (found >> file.interface & 1)
            add(file, number, missing_function(&probe.answer, file.interface));
    if (found == 0)
        add(file, number,
            error ? error
                  : "it defines none of ff_malloc, bf_malloc, wf_malloc, ts_malloc_lock, "
                    "ts_malloc_nolock, mm_malloc and malloc; they must not be static");
    trial_free(&probe);
}

void allocators_prepare(uint64_t limit)
{
    const char *preloaded = getenv("LD_PRELOAD");
    if (preloaded && *preloaded && name_count == 0)
        note("LD_PRELOAD does not change what is measured; to measure a library, use --allocator");
    for (size_t i = 0; i < name_count; i++)
        add_file((allocator){.name = names[i],
                             .compiled = -1,
                             .interface = INTERFACE_COUNT,
                             .timeout_seconds = timeout_seconds,
                             .limit = limit ? limit : machine_bytes() / MACHINE_SHARES},
                 i + 1);
}

allocator *allocator_at(size_t index)
{
    return index < allocator_count ? &allocators[index] : NULL;
}

bool allocator_takes(const allocator *which, unsigned threads)
{
    return threads <= 1 || which->error || interfaces[which->interface].takes_threads;
}

int allocators_exit_status(void)
{
    for (size_t i = 0; i < allocator_count; i++)
        if (allocators[i].has_failed)
            return EXIT_FAILURE;
    return EXIT_SUCCESS;
}
