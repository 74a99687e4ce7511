#include "api/option_paths.h"

#include "os/file.h"
#include "os/system.h"

#include <errno.h>
#include <string.h>

/* A path is kept for good, as another thread may still be writing to it when the option changes. */
struct page_of_paths {
    _Atomic size_t used;
    char bytes[MIN_PAGE - sizeof(size_t)];
};

static struct page_of_paths *_Atomic newest_page;

static const char *keep(const char *path)
{
    size_t size = strlen(path) + 1;
    for (struct page_of_paths *page = load_acquire(&newest_page);;) {
        size_t start = page ? atomic_fetch_add(&page->used, size) : 0;
        if (page && start + size <= sizeof page->bytes)
            return memcpy(&page->bytes[start], path, size);
        if (!(page = os_map_sparse(NULL, sizeof *page)))
            return NULL;
        store_release(&newest_page, page);
    }
}

static int make_absolute(char *path, const char *text, size_t length)
{
    size_t start = 0;
    if (text[0] != '/') {
        int error = os_working_folder(path, MAX_OPTION_PATH);
        if (error)
            return error;
        start = strlen(path);
        if (path[start - 1] != '/')
            path[start++] = '/';
    }
    if (start + length > MAX_OPTION_PATH)
        return ENAMETOOLONG;
    memcpy(&path[start], text, length);
    path[start + length] = '\0';
    return 0;
}

int path_setting_store(path_setting *setting, const char *text, size_t length)
{
    if (length == 0) {
        store_release(setting, NULL);
        return 0;
    }
    char path[MAX_OPTION_PATH + 1];
    int error = make_absolute(path, text, length);
    if (error)
        return error;
    const char *kept = load_acquire(setting);
    if ((!kept || strcmp(kept, path) != 0) && !(kept = keep(path)))
        return ENOMEM;
    store_release(setting, kept);
    return 0;
}
