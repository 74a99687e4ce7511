"""Each way in which another project gets the libraries."""
import json
import shlex
import shutil

from project import (CC, JOBS, ROOT, SCRATCH, ProgramTest, attempt, consumer, dynamic_entries,
                     library_folder, prefix, run, statistics_of)


class CMakeConsumer:
    """What holds however the targets came."""

    @classmethod
    def build_with(cls, *options):
        cls.build = SCRATCH / cls.__name__
        run("cmake", "-S", consumer(), "-B", cls.build, *options)
        run("cmake", "--build", cls.build, "--parallel", JOBS)

    def test_each_target_works_in_each_kind_of_link(self):
        for name in ("api_shared", "api_archive", "api_static"):
            self.assert_runs_on_fitalloc(self.build / name)

    def test_the_drop_in_takes_effect_in_a_program_that_never_names_malloc(self):
        for kind in ("shared", "archive", "static", "cxx_shared", "cxx_archive"):
            self.assert_runs_on_fitalloc(self.build / f"unaware_{kind}")

    def test_the_plain_library_leaves_malloc_alone(self):
        self.assertIsNone(statistics_of(self.build / "unaware_on_glibc")[1])

    def test_only_the_shared_targets_are_needed_at_run_time(self):
        for name, expected in (("api_shared", ["libfitalloc.so.1"]), ("api_archive", []),
                               ("unaware_shared", ["libfitalloc_malloc.so.1"]),
                               ("unaware_archive", [])):
            needed = dynamic_entries(self.build / name, "NEEDED")
            self.assertEqual([each for each in needed if "fitalloc" in each], expected)


class FindPackage(CMakeConsumer, ProgramTest):
    @classmethod
    def setUpClass(cls):
        cls.build_with(f"-DCMAKE_PREFIX_PATH={prefix()}", "-DWANTED_VERSION=1.0")

    def test_the_drop_in_survives_cmakes_sorting_of_pkg_config_flags(self):
        self.assert_runs_on_fitalloc(self.build / "unaware_by_pkg_config")

    def test_another_major_version_is_refused(self):
        result = attempt("cmake", self.build, "-DWANTED_VERSION=2")
        self.assertNotEqual(result.returncode, 0)
        self.assertIn('compatible with requested version "2"', " ".join(result.stderr.split()))


def repository_of_the_tree():
    """The files as they are now, whether or not they are committed, or in git at all."""
    def unwanted(folder, names):
        return [name for name in names
                if name == ".git" or (ROOT / folder / name / "CMakeCache.txt").exists()
                or (folder == str(ROOT) and name.startswith("build"))]

    copy = shutil.copytree(str(ROOT), SCRATCH / "repository", ignore=unwanted)
    for command in ("init --initial-branch=main", "add --all", "commit --message=Snapshot"):
        run("git", "-c", "user.name=test", "-c", "user.email=", *command.split(), cwd=copy,
            GIT_CONFIG_GLOBAL="/dev/null")
    return copy


class FetchContent(CMakeConsumer, ProgramTest):
    @classmethod
    def setUpClass(cls):
        cls.build_with(f"-DFETCH_FROM=file://{repository_of_the_tree()}", "-DBUILD_TESTING=ON",
                       "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", "-DCMAKE_C_FLAGS=")
        entries = json.loads((cls.build / "compile_commands.json").read_text())
        cls.commands = {entry["file"]: shlex.split(entry["command"]) for entry in entries}

    def test_only_the_libraries_are_built(self):
        ours = [file for file in self.commands if "/fitalloc-src/" in file]
        self.assertGreater(len(ours), 0)
        self.assertEqual([file for file in ours
                          if "/fitalloc-src/src/" not in file], [])
        self.assertEqual(list(self.build.rglob("libmymalloc.so*")), [])

    def test_the_parents_flags_are_left_alone(self):
        flags = [word for word in self.commands[str(consumer() / "api.c")]
                 if word.startswith("-") and not word.startswith("-I")]
        self.assertEqual(flags, ["-o", "-c"])
        self.assertIn("CMAKE_BUILD_TYPE:STRING=\n", (self.build / "CMakeCache.txt").read_text())

    def test_the_parent_installs_nothing_of_ours(self):
        run("cmake", "--install", self.build, "--prefix", SCRATCH / "parent")
        self.assertFalse((SCRATCH / "parent").exists())


class PkgConfig(ProgramTest):
    def link(self, source, module, static=False):
        flags = run("pkg-config", "--cflags", "--libs", *(["--static"] * static), module,
                    PKG_CONFIG_PATH=library_folder() / "pkgconfig").stdout
        program = SCRATCH / self.id()
        run(CC, "-o", program, "-static" if static else "-Wl,--as-needed", consumer() / source,
            *shlex.split(flags))
        return program

    def test_the_library_links(self):
        self.assert_runs_on_fitalloc(self.link("api.c", "fitalloc"),
                                     LD_LIBRARY_PATH=library_folder())

    def test_the_library_links_statically(self):
        self.assert_runs_on_fitalloc(self.link("api.c", "fitalloc", static=True))

    def test_the_drop_in_takes_effect_under_as_needed(self):
        self.assert_runs_on_fitalloc(self.link("unaware.c", "fitalloc-malloc"),
                                     LD_LIBRARY_PATH=library_folder())

    def test_the_drop_in_takes_effect_statically(self):
        self.assert_runs_on_fitalloc(self.link("unaware.c", "fitalloc-malloc", static=True))
