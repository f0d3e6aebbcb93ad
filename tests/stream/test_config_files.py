"""The TOML configuration as people save it."""

import pytest

from gridsight_stream.cli.main import build_parser
from gridsight_stream.settings.service import settings_from
from tests.schemas.samples import refusal, save

CONFIG = '[grids.north]\ngrid = "case14"\npoints = "Süd.csv"\n'


@pytest.fixture
def read(tmp_path):
    def read(content):
        arguments = ["serve", "--config", str(save(tmp_path, "gridsight.toml", content))]
        return settings_from(build_parser("serve").parse_args(arguments)).grids[0]

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_and_line_end(read, tmp_path, encoding):
    assert read(CONFIG.replace("\n", "\r\n").encode(encoding)).points == str(tmp_path / "Süd.csv")


@pytest.mark.parametrize("line", ["grid =\xa0'a'", "grid = \u201ca\u201d"])
def test_what_a_word_processor_typed_is_named(read, line):
    message = refusal(read, f"[grids.north]\n{line}\n")
    assert "line 2: " in message
    assert "curly quote or no-break space" in message


def test_a_tilde_that_names_no_user_is_part_of_the_file_name(read, tmp_path):
    assert read(CONFIG.replace("Süd", "~$draft")).points == str(tmp_path / "~$draft.csv")
