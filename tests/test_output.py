import pytest

from spikemesh._errors import SpikemeshError
from spikemesh._output import check_not_an_input, new_file, new_folder


def names(folder):
    return sorted(entry.name for entry in folder.iterdir())


def test_a_failed_write_leaves_the_old_file_and_no_scratch(tmp_path):
    (tmp_path / "out.tsv").write_text("old")
    with pytest.raises(KeyboardInterrupt), new_file(tmp_path / "out.tsv") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert (names(tmp_path), (tmp_path / "out.tsv").read_text()) == (["out.tsv"], "old")


def test_a_private_file_is_its_owners_alone(tmp_path):
    with new_file(tmp_path / "new" / "keys.json", private=True) as scratch:
        scratch.write_text("secret")
    assert (tmp_path / "new" / "keys.json").stat().st_mode & 0o777 == 0o600


def test_writing_a_folder_again_keeps_the_users_own_files(tmp_path):
    for text in ("first", "second"):
        with new_folder(tmp_path / "plan", marker="plan.json") as scratch:
            (scratch / "plan.json").write_text(text)
        (tmp_path / "plan" / f"{text}.txt").touch()
    assert names(tmp_path / "plan") == ["first.txt", "plan.json", "second.txt"]
    assert (tmp_path / "plan" / "plan.json").read_text() == "second"


def test_someone_elses_folder_is_refused(tmp_path):
    (tmp_path / "thesis.docx").touch()
    with (
        pytest.raises(SpikemeshError, match="other files"),
        new_folder(tmp_path, marker="plan.json"),
    ):
        pass
    assert names(tmp_path) == ["thesis.docx"]


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SpikemeshError, match="Cannot write"), new_file(tmp_path / "file" / "out"):
        pass


def test_an_input_under_another_name_is_not_overwritten(tmp_path):
    (tmp_path / "eeg.edf").touch()
    (tmp_path / "link.edf").symlink_to("eeg.edf")
    with pytest.raises(SpikemeshError, match="also an input"):
        check_not_an_input(tmp_path / "link.edf", tmp_path / "eeg.edf")
