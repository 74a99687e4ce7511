"""Meson and Rust, as the manual has them."""
import re
import shutil

from project import (MEGABYTE, ROOT, SCRATCH, ProgramTest, consumer, dynamic_entries,
                     library_folder, prefix, run)

MANUAL = (ROOT / "docs/install.md").read_text()


def recipe(language):
    return re.search(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)[1]


def build_with_meson(source, build):
    run("meson", "setup", build, source, f"-Dcmake_prefix_path={prefix()}",
        PKG_CONFIG_PATH=library_folder() / "pkgconfig")
    run("meson", "compile", "-C", build)
    return build


class Meson(ProgramTest):
    def test_each_method_links_the_kind_of_library_that_was_asked_for(self):
        build = build_with_meson(consumer(), SCRATCH / "meson")
        for name in ("pkg_config", "cmake"):
            self.assert_runs_on_fitalloc(build / name, LD_LIBRARY_PATH=library_folder())
            self.assertIn("libfitalloc_malloc.so.1", dynamic_entries(build / name, "NEEDED"))
            self.assert_runs_on_fitalloc(build / f"{name}_archive")
            self.assertNotIn("fitalloc", str(dynamic_entries(build / f"{name}_archive", "NEEDED")))
        self.assert_runs_on_fitalloc(build / "api", LD_LIBRARY_PATH=library_folder())

    def test_the_manuals_lines_build(self):
        source = SCRATCH / "meson_recipe"
        source.mkdir()
        shutil.copy(consumer() / "unaware.c", source / "server.c")
        (source / "meson.build").write_text("project('server', 'c')\n" + recipe("meson"))
        self.assert_runs_on_fitalloc(build_with_meson(source, source / "build") / "server",
                                     LD_LIBRARY_PATH=library_folder())


class Rust(ProgramTest):
    MAIN = f"""
#[repr(align(4096))]
#[derive(Clone)]
struct Page(u8);

fn main() {{
    let (mut pages, mut bytes) = (Vec::new(), vec![0u8; {MEGABYTE}]);
    for i in 0..100 {{
        pages.push(Page(i));
        bytes.push(i);
        assert_eq!(pages.as_ptr() as usize % 4096, 0);
    }}
    assert_eq!((pages[7].0, bytes[5], bytes[{MEGABYTE} + 7]), (7, 0, 7));
    std::mem::forget(bytes);
}}
"""

    def test_the_manuals_global_allocator_serves_every_kind_of_request(self):
        source, program = SCRATCH / "main.rs", SCRATCH / "rust"
        source.write_text(recipe("rust") + self.MAIN)
        run("rustc", "--edition=2021", "-L", library_folder(), "-o", program, source)
        self.assert_runs_on_fitalloc(program, LD_LIBRARY_PATH=library_folder())
