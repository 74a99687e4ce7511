/* Runs gnuplot, without a shell, on files in memory. */
#include "chart.h"

#include "cli.h"

#include <errno.h>
#include <spawn.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { NARROW_PIXELS = 530, WIDE_PIXELS = 1060 };

static FILE *memory_file(void)
{
    FILE *file = fdopen(memfd_create("fitlab", MFD_CLOEXEC), "w+");
    if (!file)
        die("cannot make a file in memory: %s", strerror(errno));
    return file;
}

static void run_gnuplot(FILE *script, FILE *output)
{
    char *command[] = {"gnuplot", "--default-settings", NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, fileno(script), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, fileno(output), STDOUT_FILENO);
    pid_t child;
    int status, error = posix_spawnp(&child, command[0], &actions, NULL, command, environ);
    posix_spawn_file_actions_destroy(&actions);
    if (error)
        die("the report needs gnuplot for its charts (on Debian, install gnuplot-nox): %s",
            strerror(error));
    if (waitpid(child, &status, 0) == child && status != 0)
        die("gnuplot could not draw a chart; the report needs version 5.2 or later");
}

/* Closes the script. The caller frees the result. */
static char *render(FILE *script)
{
    FILE *output = memory_file();
    rewind(script);
    run_gnuplot(script, output);
    rewind(output);
    char *text = NULL;
    size_t capacity = 0;
    if (getdelim(&text, &capacity, '\0', output) < 0 || !strstr(text, "<svg"))
        die("gnuplot drew nothing");
    fclose(output);
    fclose(script);
    return text;
}

FILE *plot_begin(const char *id, bool wide, int height)
{
    FILE *script = memory_file();
    fprintf(script,
            "set terminal svg size %d,%d noenhanced font 'sans-serif,13' butt"
            " background 'white' name '%s'\n"
            "set title font 'sans-serif bold,14'\n",
            wide ? WIDE_PIXELS : NARROW_PIXELS, height, id);
    return script;
}

void plot_finish(page *out, FILE *script, const char *id, bool wide)
{
    char *text = render(script);
    page_figure(out, id, strstr(text, "<svg"), wide);
    free(text);
}

void plot_check(void)
{
    FILE *script = plot_begin("check", false, NARROW_PIXELS);
    fputs("plot x\n", script);
    free(render(script));
}
