#include "compile.h"

#include "cli.h"
#include "progress.h"
#include "system.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <unistd.h>

#define LIBRARY_NAME "allocator.so"

/* The shell only splits $CC and $CFLAGS into words. File names reach it as arguments.
 *
 * First attempts often break the aliasing rules, define variables in headers and leave inline
 * functions without an outer copy. The compiler must also not take these functions for the C
 * library's: it would drop a header that is written just before a free. */
static char compile_line[] =
    "set -f; exec ${CC:-cc} -O2 -g -fPIC -shared -pthread -DDRIVER -fno-strict-aliasing -fcommon "
    "-fgnu89-inline -fno-builtin-malloc -fno-builtin-calloc -fno-builtin-realloc "
    "-fno-builtin-free -Wl,-Bsymbolic $CFLAGS \"$@\" -lm";

/* A student hands in one file. These stand in for the course's headers if they are not beside it.
 * Editions differ on the type of mm_init, so it is not declared. */
static const struct {
    const char *name, *text;
} headers[] = {
    {"mm.h",
     "#pragma once\n"
     "#include <stdbool.h>\n#include <stdio.h>\n"
     "typedef struct { char *teamname, *name1, *id1, *name2, *id2, *name3, *id3; } team_t;\n"
     "void *mm_malloc(size_t), *mm_realloc(void *, size_t), *mm_calloc(size_t, size_t);\n"
     "void mm_free(void *);\n"},
    {"memlib.h",
     "#pragma once\n"
     "#include <stdbool.h>\n#include <stdint.h>\n#include <unistd.h>\n"
     "void mem_init(void), mem_deinit(void), mem_reset_brk(void);\n"
     "void *mem_sbrk(intptr_t), *mem_heap_lo(void), *mem_heap_hi(void);\n"
     "size_t mem_heapsize(void), mem_pagesize(void);\n"
     "void *mem_memcpy(void *, const void *, size_t), *mem_memset(void *, int, size_t);\n"
     "uint64_t mem_read(const void *, size_t);\n"
     "void mem_write(void *, uint64_t, size_t);\n"
     "void *mm_sbrk(intptr_t), *mm_heap_lo(void), *mm_heap_hi(void);\n"
     "size_t mm_heapsize(void), mm_pagesize(void);\n"
     "void *mm_memcpy(void *, const void *, size_t), *mm_memset(void *, int, size_t);\n"},
    {"my_malloc.h", "#pragma once\n"
                    "#include <stdio.h>\n#include <stdlib.h>\n#include <unistd.h>\n"
                    "void *ff_malloc(size_t), *bf_malloc(size_t), *wf_malloc(size_t);\n"
                    "void ff_free(void *), bf_free(void *), wf_free(void *);\n"
                    "void *ts_malloc_lock(size_t), *ts_malloc_nolock(size_t);\n"
                    "void ts_free_lock(void *), ts_free_nolock(void *);\n"},
};

static void write_headers(int folder)
{
    for (size_t i = 0; i < COUNT_OF(headers); i++) {
        int file = openat(folder, headers[i].name, O_WRONLY | O_CREAT | O_CLOEXEC, S_IRWXU);
        if (file < 0 || dprintf(file, "%s", headers[i].text) < 0 || close(file) != 0)
            die("cannot write a temporary file: %s", strerror(errno));
    }
}

static bool run_compiler(const char *path, char *scratch)
{
    char *source = format_text("%s%s", strchr("-@", *path) ? "./" : "", path);
    char *copy = must(strdup(source)), *library = format_text("%s/" LIBRARY_NAME, scratch);
    char *command[] = {"/bin/sh",    "-c",    compile_line, "fitlab", "-I",   dirname(copy),
                       "-idirafter", scratch, "-o",         library,  source, NULL};
    int nothing = memory_file();
    progress_stop();
    int status = run_command(command, nothing, STDERR_FILENO);
    close(nothing);
    free(library);
    free(copy);
    free(source);
    return status == 0;
}

/* In memory it needs no cleaning up after a kill, and can be loaded where /tmp forbids that. */
static int copy_to_memory(int folder)
{
    int file = openat(folder, LIBRARY_NAME, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return -1;
    int copy = memory_file();
    while (sendfile(copy, file, NULL, INT32_MAX) > 0)
        continue;
    close(file);
    return copy;
}

int compile_allocator(const char *path)
{
    const char *parent = getenv("TMPDIR");
    char *scratch = format_text("%s/fitlab-XXXXXX", parent && *parent ? parent : "/tmp");
    int folder = mkdtemp(scratch) ? open(scratch, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (folder < 0)
        die("cannot make the folder %s: %s", scratch, strerror(errno));
    write_headers(folder);
    int compiled = run_compiler(path, scratch) ? copy_to_memory(folder) : -1;
    for (size_t i = 0; i < COUNT_OF(headers); i++)
        unlinkat(folder, headers[i].name, 0);
    unlinkat(folder, LIBRARY_NAME, 0);
    close(folder);
    rmdir(scratch);
    free(scratch);
    return compiled;
}

char *source_line_of(int compiled, uint64_t offset)
{
    char address[32], line[256] = "";
    snprintf(address, sizeof address, "%#" PRIx64, offset);
    char *command[] = {"addr2line", "-f", "-p", "-s", "-e", "/proc/self/fd/0", address, NULL};
    int output = memory_file();
    bool is_known = run_command(command, compiled, output) == 0 &&
                    pread(output, line, sizeof line - 1, 0) > 0 && !strchr(line, '?');
    close(output);
    char *remark = strstr(line, " (");
    line[remark ? (size_t)(remark - line) : strcspn(line, "\n")] = '\0';
    return is_known ? must(strdup(line)) : NULL;
}
