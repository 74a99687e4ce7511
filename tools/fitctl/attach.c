/* The headers and notes are read from the process's memory and not from its files, which may have
 * been replaced, or lie in a container. */
#include "attach.h"

#include "api/inspect.h"
#include "maps.h"

#include <elf.h>
#include <stdlib.h>
#include <string.h>

#define MAX_SEGMENTS 64
#define MAX_NOTE_BYTES (4 * KIB)

struct image {
    uintptr_t bias;
    size_t count;
    Elf64_Phdr segments[MAX_SEGMENTS];
};

static bool read_image(const struct process *process, uintptr_t start, struct image *image)
{
    Elf64_Ehdr header;
    if (!process_peek(process, (void *)start, &header, sizeof header) ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS64 ||
        header.e_phentsize != sizeof(Elf64_Phdr))
        return false;
    image->count = min_size(header.e_phnum, MAX_SEGMENTS);
    if (!process_peek(process, (void *)(start + header.e_phoff), image->segments,
                      image->count * sizeof(Elf64_Phdr)))
        return false;
    for (const Elf64_Phdr *first = image->segments; first < image->segments + image->count;
         first++) {
        image->bias = start - (first->p_vaddr - first->p_offset);
        if (first->p_type == PT_LOAD)
            return true;
    }
    return false;
}

/* Returns the address that fitalloc's note gives, or NULL. */
static const void *follow_note(const struct process *process, uintptr_t start,
                               const Elf64_Phdr *segment)
{
    char notes[MAX_NOTE_BYTES];
    size_t size = min_size(segment->p_memsz, sizeof notes), step = segment->p_align == 8 ? 8 : 4;
    if (!process_peek(process, (void *)start, notes, size))
        return NULL;
    for (size_t at = 0; at + sizeof(Elf64_Nhdr) <= size;) {
        Elf64_Nhdr note;
        int32_t distance;
        memcpy(&note, notes + at, sizeof note);
        size_t name = at + sizeof note, contents = round_up(name + note.n_namesz, step);
        at = round_up(contents + note.n_descsz, step);
        if (at <= size && note.n_type == CONTROL_NOTE_TYPE && note.n_descsz == sizeof distance &&
            note.n_namesz == sizeof CONTROL_NOTE_NAME &&
            memcmp(notes + name, CONTROL_NOTE_NAME, sizeof CONTROL_NOTE_NAME) == 0) {
            memcpy(&distance, notes + contents, sizeof distance);
            return (void *)(start + contents + (uintptr_t)(intptr_t)distance);
        }
    }
    return NULL;
}

static bool read_directory(const struct process *process, const struct image *image,
                           struct directory *directory)
{
    for (const Elf64_Phdr *each = image->segments; each < image->segments + image->count; each++) {
        const void *address = each->p_type == PT_NOTE
                                  ? follow_note(process, image->bias + each->p_vaddr, each)
                                  : NULL;
        if (address && process_peek(process, address, directory, sizeof *directory) &&
            directory->self == address)
            return true;
    }
    return false;
}

static bool is_own_data(const struct image *image, const void *address, size_t size)
{
    for (const Elf64_Phdr *each = image->segments; each < image->segments + image->count; each++) {
        uintptr_t offset = (uintptr_t)address - image->bias - each->p_vaddr;
        if (each->p_type == PT_LOAD && (each->p_flags & PF_W) && offset < each->p_memsz &&
            size <= each->p_memsz - offset)
            return is_aligned(address, sizeof(uint64_t));
    }
    return false;
}

static bool is_readable_release(const struct image *image, const struct directory *directory)
{
    static const uint32_t layout[] = {CONTROL_LAYOUT};
    return directory->format == CONTROL_FORMAT &&
           memcmp(directory->layout, layout, sizeof layout) == 0 &&
           is_own_data(image, directory->mailbox, sizeof(struct mailbox)) &&
           is_own_data(image, directory->bell, sizeof(struct bell)) &&
           is_own_data(image, directory->lease, sizeof(struct lease)) &&
           is_own_data(image, directory->policy_heap, sizeof(fit_heap));
}

/* The releases from before fitctl have no note, and are known only by their files' names. */
static bool is_named_as_ours(const struct module *module)
{
    static const char *const names[] = {"libfitalloc.so", "libfitalloc_malloc.so"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strncmp(module_file_name(module), names[i], strlen(names[i])) == 0)
            return true;
    }
    return false;
}

/* A process may hold several of our libraries. The one with the most memory is the one in use. */
bool attach(struct process *process, pid_t id)
{
    if (!process_open(process, id))
        return false;
    char *maps = process_file(process, "maps");
    char other_release[sizeof process->directory.version] = "";
    size_t most_resident = 0;
    struct module module;
    for (const char *cursor = maps; next_module(&cursor, &module);) {
        struct image image;
        struct directory found;
        struct usage usage;
        if (!read_image(process, module.start, &image) ||
            !read_directory(process, &image, &found)) {
            if (is_named_as_ours(&module))
                strcpy(other_release, "an early build");
        } else if (!is_readable_release(&image, &found)) {
            copy_printable(other_release, sizeof other_release, found.version,
                           sizeof found.version);
        } else if (process_peek(process, found.usage, &usage, sizeof usage) &&
                   (!process->directory.self || load_relaxed(&usage.resident) > most_resident)) {
            most_resident = load_relaxed(&usage.resident);
            process->directory = found;
        }
    }
    free(maps);
    if (other_release[0] && most_resident == 0)
        return process_fail(
            process, FAULT_UNREADABLE,
            "runs a release of fitalloc (%s) that this fitctl (%s) cannot read. Use "
            "the fitctl that came with it, or restart it on this release",
            other_release, VERSION_TEXT);
    return process->directory.self ||
           process_fail(process, FAULT_FOREIGN, "(%s) is not on fitalloc", process->name);
}
