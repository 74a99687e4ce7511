import subject


class Memcheck(subject.CheckerTest):
    launcher = ("valgrind", "--quiet", "--error-exitcode=1", "--leak-check=full",
                "--read-inline-info=no")

    def test_a_correct_program_is_clean(self):
        self.assert_clean("correct")

    def test_a_write_one_byte_past_the_end_is_seen(self):
        self.assert_seen("overrun", "Invalid write of size 1", "0 bytes after a block of size 41")

    def test_a_read_before_the_start_is_seen(self):
        self.assert_seen("underrun", "Invalid read of size 1", "1 bytes before a block of size 41")

    def test_a_use_after_free_is_seen(self):
        self.assert_seen("use_after_free", "40 bytes inside a block of size 41 free'd")

    def test_a_use_after_realloc_is_seen(self):
        self.assert_seen("use_after_realloc", "0 bytes inside a block of size 41 free'd")

    def test_a_branch_on_unwritten_bytes_is_seen(self):
        self.assert_seen("uninitialised", "depends on uninitialised value")

    def test_a_leak_is_seen(self):
        self.assert_seen("leak", "41 bytes in 1 blocks are definitely lost")

    def test_a_leak_of_a_heaps_first_block_is_seen(self):
        self.assert_seen("leak_of_the_first_block", "41 bytes in 1 blocks are definitely lost")
