/* The option stats_file. */
#ifndef FITALLOC_API_STATS_FILE_H
#define FITALLOC_API_STATS_FILE_H

void stats_file_load(void);
void stats_file_after_fork_in_child(void);

/* Writes the last report. */
void stats_file_unload(void);

#endif
