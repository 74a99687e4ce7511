/* Files that no reader sees half of, and the options that name them. */
#include "unit.h"

#include "api/option_paths.h"
#include "os/file.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

static char folder[PATH_ROOM];

static int enter_new_folder(void **state)
{
    (void)state;
    char name[] = "/tmp/fitalloc-file-XXXXXX";
    return !mkdtemp(name) || chdir(name) != 0 || !getcwd(folder, sizeof folder);
}

/* Fails if a temporary file was left. */
static int remove_folder(void **state)
{
    (void)state;
    unlink("file");
    return chdir("/") != 0 || rmdir(folder) != 0;
}

static void assert_file_holds(const char *expected)
{
    char text[64] = "";
    FILE *file = fopen("file", "r");
    assert_non_null(file);
    assert_int_equal(fread(text, 1, sizeof text - 1, file), strlen(expected));
    fclose(file);
    assert_string_equal(text, expected);
}

static int replace(const char *path, const char *text)
{
    struct os_file file;
    os_file_begin(&file, path);
    os_file_write(&file, text, strlen(text));
    return os_file_finish(&file);
}

TEST(the_old_file_stays_until_the_new_one_is_whole)
{
    assert_int_equal(replace("file", "old"), 0);
    struct os_file file;
    os_file_begin(&file, "file");
    os_file_write(&file, "ne", 2);
    assert_file_holds("old");
    os_file_write(&file, "w", 1);
    assert_int_equal(os_file_finish(&file), 0);
    assert_int_equal(os_file_append("file", "er", 2), 0);
    assert_file_holds("newer");
}

TEST(the_limit_on_file_size_is_an_error_and_loses_nothing)
{
    assert_int_equal(replace("file", "old"), 0);
    struct rlimit usual;
    getrlimit(RLIMIT_FSIZE, &usual);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){4, usual.rlim_max});
    int replacing = replace("file", "too long"), appending = os_file_append("file", "er", 2);
    setrlimit(RLIMIT_FSIZE, &usual);
    assert_int_equal(replacing, EFBIG);
    assert_int_equal(appending, EFBIG);
    assert_file_holds("old");
}

TEST(a_pipe_is_left_alone_and_errno_is_kept)
{
    assert_int_equal(mkfifo("file", 0600), 0);
    errno = EDOM;
    assert_int_not_equal(replace("file", "text"), 0);
    assert_int_not_equal(os_file_append("file", "text", 4), 0);
    assert_int_equal(replace("missing/file", "text"), ENOENT);
    assert_int_equal(errno, EDOM);
    struct stat found;
    assert_true(stat("file", &found) == 0 && S_ISFIFO(found.st_mode));
}

TEST(a_path_is_kept_from_the_root_and_outlives_its_setting)
{
    path_setting setting = NULL;
    assert_int_equal(path_setting_store(&setting, "file,rest", 4), 0);
    const char *first = setting;
    char other[MAX_OPTION_PATH + 1];
    memset(other, '/', sizeof other);
    for (size_t length = 1; length <= MAX_OPTION_PATH; length++) {
        assert_int_equal(path_setting_store(&setting, other, length), 0);
        assert_int_equal(strlen(setting), length);
    }
    assert_int_equal(path_setting_store(&setting, other, sizeof other), ENAMETOOLONG);
    assert_memory_equal(first, folder, strlen(folder));
    assert_string_equal(first + strlen(folder), "/file");
    assert_int_equal(path_setting_store(&setting, "", 0), 0);
    assert_true(!setting);
}

#define IN_A_FOLDER(test) cmocka_unit_test_setup_teardown(test, enter_new_folder, remove_folder)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_A_FOLDER(the_old_file_stays_until_the_new_one_is_whole),
        IN_A_FOLDER(the_limit_on_file_size_is_an_error_and_loses_nothing),
        IN_A_FOLDER(a_pipe_is_left_alone_and_errno_is_kept),
        IN_A_FOLDER(a_path_is_kept_from_the_root_and_outlives_its_setting),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
