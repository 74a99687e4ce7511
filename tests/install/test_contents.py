"""What is installed: sonames, symbols and man pages."""
import re
import unittest

from project import CC, ROOT, SCRATCH, dynamic_entries, library_folder, prefix, run


def listed(name):
    lines = (ROOT / f"cmake/{name}.symbols").read_text().splitlines()
    return {line for line in lines if not line.startswith("#")}


def functions():
    return {name for name in listed("fitalloc") if not name.startswith("_")}


def exported(name):
    table = ["--dynamic"] if name.endswith(".so") else []
    lines = run("nm", *table, "--extern-only", "--defined-only",
                library_folder() / name).stdout.splitlines()
    return {words[2] for words in map(str.split, lines) if len(words) == 3}


def man(*arguments):
    return run("man", "--warnings=w", *arguments, MANPATH=prefix() / "share/man", MANWIDTH=80)


class Libraries(unittest.TestCase):
    def test_sonames_carry_the_major_version(self):
        for name in ("libfitalloc.so", "libfitalloc_malloc.so"):
            self.assertEqual(dynamic_entries(library_folder() / name, "SONAME"), [f"{name}.1"])
            self.assertTrue((library_folder() / f"{name}.1").exists())

    def test_the_header_and_the_build_agree_on_the_version(self):
        header = (prefix() / "include/fitalloc.h").read_text()
        version = ".".join(re.findall(r"#define FIT_VERSION_\w+ (\d+)", header))
        module = library_folder() / "pkgconfig/fitalloc.pc"
        self.assertEqual(run("pkg-config", "--modversion", module).stdout.strip(), version)

    def test_the_list_is_what_the_headers_declare(self):
        text = "".join(path.read_text() for path in (prefix() / "include").glob("*.h"))
        declared = re.findall(r"^(?!typedef)\w[\w ]* \**(\w+)\(", text, re.MULTILINE)
        self.assertEqual(set(declared), functions() | {"sbrk"})

    def test_the_library_exports_just_the_list(self):
        self.assertEqual(exported("libfitalloc.so"), listed("fitalloc"))
        self.assertEqual(exported("libfitalloc.a"), listed("fitalloc"))

    def test_the_drop_in_exports_just_the_two_lists(self):
        names = listed("fitalloc") | listed("fitalloc_malloc")
        self.assertEqual(exported("libfitalloc_malloc.so"), names)
        self.assertEqual(exported("libfitalloc_malloc.a"),
                         {name for name in names if not name.startswith("_Z")})

    def test_a_course_program_builds_with_the_coursework_folder_alone(self):
        wdir, program = library_folder() / "fitalloc/coursework", SCRATCH / "course_program"
        run(CC, ROOT / "tests/programs/course_program.c", f"-I{wdir}", f"-L{wdir}",
            f"-Wl,-rpath={wdir}", "-lmymalloc", "-o", program)
        self.assertIn("fragmentation 0.450", run(program).stdout)


class ManPages(unittest.TestCase):
    def test_pages_render_without_warnings(self):
        for section, name in (("3", "fitalloc"), ("1", "fitlab"), ("1", "fitctl")):
            page = man(section, name)
            self.assertIn(f"{name.upper()}({section})", page.stdout)
            self.assertEqual(page.stderr, "")

    def test_every_function_leads_to_a_page_that_declares_it(self):
        page = man("3", "fit_malloc").stdout
        for name in functions():
            self.assertRegex(page, rf"\b{name}\(\w")
        paths = man("--where", "3", *functions()).stdout.split()
        self.assertEqual(set(paths), {str(prefix() / "share/man/man3/fitalloc.3")})

    def test_every_option_is_described_with_its_values(self):
        listing = run("true", LD_PRELOAD=library_folder() / "libfitalloc_malloc.so",
                      FITALLOC_OPTIONS="help").stderr
        options = re.findall(r"^  (\w+=\S+)", listing, re.MULTILINE)
        self.assertGreater(len(options), 0)
        page = man("3", "fitalloc").stdout
        self.assertEqual([option for option in options if option not in page], [])
