/* Marks the allocator's code in an archive, so that stack.c can leave it out of a stack. */
SECTIONS {
    .text : {
        HIDDEN(archive_code_start = .);
        *(.text .text.*)
        HIDDEN(archive_code_end = .);
    }
}
