import pytest

from unifgpu.studies.study_file import read_study

STUDY = 'null = "circle"\ntests = "watson"\nn = 5\n[alternatives]\n"à 30°" = "VonMises(mu=0, kappa=1)"\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_study_is_read_in_any_encoding(tmp_path, encoding):
    (tmp_path / "study").write_text(STUDY, encoding, newline="\r\n")
    assert read_study(tmp_path / "study").plan.labels == ["à 30°"]


def test_a_binary_file_is_refused(tmp_path):
    (tmp_path / "study").write_bytes(bytes(range(256)))
    with pytest.raises(ValueError, match="no text file.*UTF-8"):
        read_study(tmp_path / "study")
