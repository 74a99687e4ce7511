/* Runs gnuplot, without a shell, on files in memory. */
#include "chart.h"

#include "cli.h"
#include "system.h"

#include <errno.h>
#include <string.h>

enum { NARROW_PIXELS = 530, WIDE_PIXELS = 1060 };

static FILE *memory_stream(void)
{
    return must(fdopen(memory_file(), "w+"));
}

static void run_gnuplot(FILE *script, FILE *output)
{
    char *command[] = {"gnuplot", "--default-settings", NULL};
    int status = run_command(command, fileno(script), fileno(output));
    if (status < 0)
        die("the report needs gnuplot for its charts (on Debian, install gnuplot-nox): %s",
            strerror(errno));
    if (status != 0)
        die("gnuplot could not draw a chart; the report needs version 5.2 or later");
}

/* Closes the script. The caller frees the result. */
static char *render(FILE *script)
{
    FILE *output = memory_stream();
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
    FILE *script = memory_stream();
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
