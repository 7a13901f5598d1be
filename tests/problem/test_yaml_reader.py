import pytest
from omegaconf import OmegaConf

from hpcrun import load_problem
from hpcrun.config import yaml_reader
from hpcrun.config.yaml_reader import portable_yaml, read_yaml
from tests.problem.samples import edited, messages_of

TEXT = edited("north", "Flåsjö")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "file.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " \t\n"])
def test_encodings_and_line_ends_do_not_matter(saved, encoding, line_end):
    expected = load_problem(saved(TEXT))
    assert load_problem(saved(TEXT.replace("\n", line_end).encode(encoding))) == expected


def test_a_guessed_code_page_is_announced(saved, caplog):
    read_yaml(saved(TEXT.encode("cp1252")))
    assert "line 7: not UTF-8, so read as Windows-1252" in caplog.text


def test_composed_and_decomposed_letters_are_one_name(saved):
    assert load_problem(saved(TEXT.replace("å", "a\N{COMBINING RING ABOVE}", 1))) == load_problem(saved(TEXT))


def test_anchors_and_merge_keys_work(saved):
    data = read_yaml(saved("a: &a {x: 1, y: 2}\nb: &b {x: 5, z: 6}\nc: {y: 3, <<: [*a, *b]}\nd: *a")).data
    assert data["c"] == {"x": 1, "y": 3, "z": 6}
    assert data["d"] == data["a"]


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(30))
UNREADABLE = {
    "empty": ("# nothing\n", "is empty"),
    "list": ("- 1\n", "must be a mapping"),
    "tab": ("markets:\n\tfcr: 1\n", "line 2: not valid YAML: it is indented with a tab"),
    "fence": ("```yaml\na: 1\n```", "line 1: not valid YAML: remove the Markdown code fence"),
    "unclosed": ("a: [1, 2\nb: 3\n", "that starts on line 1"),
    "two documents": ("a: 1\n---\nb: 2\n", "line 2: a second YAML document"),
    "code": ("a: !!python/name:os.getcwd ''", "tag:yaml.org,2002:python/name:os.getcwd is not supported"),
    "loop": ("a: &a [*a]", "the alias *a has no complete anchor"),
    "alias bomb": (BOMB, "exceeds the limit of 5,000,000 values"),
    "deep": ("a: " + "[" * 30 + "]" * 30, "nested deeper than the limit"),
    "binary": (b"\x89HDF\r\n\x1a\n\x00\x00", "not YAML text"),
    "list as key": ("[a]: 1", "a key must be plain text"),
    "bad merge": ("a: {<<: 1}", "`<<` takes a mapping"),
}


@pytest.mark.parametrize("kind", UNREADABLE)
def test_unreadable_files_get_a_message(saved, kind):
    content, expected = UNREADABLE[kind]
    (message,) = messages_of(load_problem, saved(content))
    assert "file.yaml" in message
    assert expected in message


def test_missing_and_oversized_files_get_a_message(saved, tmp_path):
    assert "no such file" in messages_of(load_problem, tmp_path / "absent.yaml")[0]
    assert "cannot be read" in messages_of(load_problem, tmp_path)[0]
    assert "limit of 32 MB" in messages_of(load_problem, saved(b"#" * (yaml_reader.MAX_FILE_BYTES + 1)))[0]


@pytest.mark.parametrize("name", ["NO", "01", "1e3", "Flåsjö"])
def test_portable_text_means_the_same_to_omegaconf(saved, name):
    path = saved(("# @package case\n" + edited("north", name, "cost: 48", "cost: 1e-3")).encode("utf-16"))
    text = portable_yaml(read_yaml(path))
    assert text.startswith("# @package case\n")
    assert OmegaConf.to_container(OmegaConf.create(text)) == read_yaml(path).data


def test_portable_text_refuses_every_duplicate_key(saved):
    assert len(read_yaml(saved("a: 1\na: 2\nb: {1: x, '1': y}\n")).faults) == 2
