import subject


class AddressSanitizer(subject.CheckerTest):
    def test_a_correct_program_is_clean(self):
        self.assert_clean("correct")

    def test_a_write_one_byte_past_the_end_is_seen(self):
        self.assert_seen("overrun", "use-after-poison", "WRITE of size 1")

    def test_a_read_before_the_start_is_seen(self):
        self.assert_seen("underrun", "use-after-poison", "READ of size 1")

    def test_a_use_after_free_is_seen(self):
        self.assert_seen("use_after_free", "use-after-poison", "READ of size 1")

    def test_a_use_after_realloc_is_seen(self):
        self.assert_seen("use_after_realloc", "use-after-poison", "READ of size 1")
