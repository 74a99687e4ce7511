#include "maps.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define LONGEST_FIELDS 128

struct line {
    uintptr_t start, end;
    uint64_t offset, inode;
    char access[sizeof "rwxp"];
    const char *path, *next;
};

/* sscanf would measure all the rest of the text for each line, so it gets a copy. */
static struct line parse_line(const char *text)
{
    size_t length = strcspn(text, "\n");
    struct line line = {.path = text + length, .next = text + length + (text[length] != '\0')};
    char fields[LONGEST_FIELDS] = "";
    memcpy(fields, text, min_size(length, sizeof fields - 1));
    int used = 0;
    sscanf(fields, "%" SCNxPTR "-%" SCNxPTR " %4s %" SCNx64 " %*s %" SCNu64 " %n", &line.start,
           &line.end, line.access, &line.offset, &line.inode, &used);
    line.path = text + used;
    line.inode = used != 0 && line.access[3] == 'p' ? line.inode : 0;
    return line;
}

/* A small library's later segments can also begin at offset 0, but then they follow at once. */
static bool continues(const struct module *module, const struct line *line)
{
    return line->inode == 0 ||
           (line->inode == module->inode && (line->offset != 0 || line->start == module->end));
}

bool next_module(const char **cursor, struct module *module)
{
    while (**cursor) {
        struct line line = parse_line(*cursor);
        *cursor = line.next;
        if (line.inode == 0 || line.offset != 0 || line.access[0] != 'r')
            continue;
        module->start = line.start;
        module->first_end = module->end = line.end;
        module->inode = line.inode;
        snprintf(module->path, sizeof module->path, "%.*s", (int)strcspn(line.path, "\n"),
                 line.path);
        bool has_code = line.access[2] == 'x';
        while (**cursor && (line = parse_line(*cursor), continues(module, &line))) {
            *cursor = line.next;
            module->end = line.inode != 0 ? line.end : module->end;
            has_code |= line.inode != 0 && (line.access[2] == 'x' || line.access[1] == 'w');
        }
        if (has_code)
            return true;
    }
    return false;
}

const char *module_file_name(const struct module *module)
{
    const char *slash = strrchr(module->path, '/');
    return slash ? slash + 1 : module->path;
}
