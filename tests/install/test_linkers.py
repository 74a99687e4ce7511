"""The libraries come out right from each linker, and link into programs with each."""
import shlex

from project import CC, JOBS, ROOT, SCRATCH, ProgramTest, consumer, library_folder, run

LINKERS = ("bfd", "gold", "lld")
LIBRARIES = ("libfitalloc.so", "libfitalloc_malloc.so")


class Linkers(ProgramTest):
    def test_no_library_calls_tls_get_addr_or_lets_go_of_its_own_names(self):
        """That function may allocate. Only some linkers relax a call to it that a compiler left."""
        build = SCRATCH / "linkers"
        for linker in LINKERS:
            run("cmake", "-S", ROOT, "-B", build, "-DBUILD_TESTING=OFF",
                f"-DCMAKE_SHARED_LINKER_FLAGS=-fuse-ld={linker}")
            run("cmake", "--build", build, "--parallel", JOBS, "--target", "fitalloc",
                "fitalloc_malloc")
            for library in LIBRARIES:
                with self.subTest(linker=linker, library=library):
                    relocations = run("readelf", "--relocs", "--wide", build / library).stdout
                    self.assertNotRegex(relocations, r"__tls_get_addr|DTPMOD|TLSDESC| fit_purge")
                    self.assertIn(" __fitalloc_start", relocations)
            self.assert_runs_on_fitalloc(self.link("unaware.c", linker, module=False),
                                         LD_PRELOAD=build / "libfitalloc_malloc.so")

    def link(self, source, linker, *options, module=True):
        flags = run("pkg-config", "--libs", "fitalloc-malloc",
                    PKG_CONFIG_PATH=library_folder() / "pkgconfig").stdout if module else ""
        program = SCRATCH / "linked"
        run(CC if source.endswith(".c") else "c++", f"-fuse-ld={linker}", f"-I{ROOT}/tests",
            "-o", program, consumer() / source, *options, *shlex.split(flags))
        return program

    def test_the_flags_suit_a_c_program(self):
        for linker in LINKERS:
            with self.subTest(linker):
                program = self.link("unaware.c", linker, "-Wl,--no-undefined")
                self.assert_runs_on_fitalloc(program, LD_LIBRARY_PATH=library_folder())

    def test_the_flags_let_a_static_cxx_runtime_throw(self):
        source = str(ROOT / "tests/faults/programs/bare_new.cpp")
        for linker in LINKERS:
            with self.subTest(linker):
                program = self.link(source, linker, "-static-libstdc++", "-DWITH_HANDLER")
                run(program, LD_LIBRARY_PATH=library_folder())
