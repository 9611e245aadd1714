"""What commits 5b3d498, 856aa55 and 4a72e2a answered and stored still holds."""

import json
import shutil

import numpy as np
import pytest

import unifgpu as ug
from tests.released import questions, recordings
from tests.released.cases import CASES, FOLDER, STUDY, points, stored_null

ANSWERS = json.loads((FOLDER / "answers.json").read_text())
OF_QUESTIONS = json.loads((FOLDER / "questions.json").read_text())
OF_RECORDINGS = json.loads((FOLDER / "recordings.json").read_text())


@pytest.mark.parametrize("name", recordings.CASES)
def test_a_seed_keeps_the_numbers_of_every_backend_and_recording(name):
    np.testing.assert_allclose(recordings.CASES[name](), OF_RECORDINGS[name], rtol=1e-6, atol=1e-12)


def test_a_checkpoint_of_native_resumes(tmp_path):
    checkpoint = shutil.copy(FOLDER / "checkpoint_native.npz", tmp_path)
    with np.load(checkpoint) as stored:
        assert stored["done"].tolist() == [5000, 0]
    assert ug.power(**recordings.STUDY, checkpoint=checkpoint).to_csv() == OF_RECORDINGS["study"]


@pytest.mark.parametrize("name", questions.CASES)
def test_a_seed_keeps_the_numbers_of_every_question(name):
    np.testing.assert_allclose(questions.CASES[name](), OF_QUESTIONS[name], rtol=1e-8, atol=1e-12)


def test_every_public_name_argument_test_and_flag_stays():
    assert set((FOLDER / "surface.txt").read_text().splitlines()) - set(questions.surface()) == set()


@pytest.mark.parametrize("name", questions.NULLS)
def test_the_stored_null_of_every_question_gives_its_p_value(name):
    assert questions.with_stored_null(name) == OF_QUESTIONS[f"stored null, {name}"]


@pytest.mark.parametrize("name", questions.STUDIES)
def test_the_checkpoint_of_every_kind_of_study_resumes(name, tmp_path):
    checkpoint = shutil.copy(FOLDER / f"checkpoint_{name}.npz", tmp_path)
    with np.load(checkpoint) as stored:
        assert stored["done"].tolist() == [300, 0]
    assert ug.power(**questions.STUDIES[name], checkpoint=checkpoint).to_csv() == OF_QUESTIONS[f"study, {name}"]


@pytest.mark.parametrize("name", CASES)
def test_a_seed_keeps_its_p_values(name):
    np.testing.assert_allclose(CASES[name](), ANSWERS[name], rtol=1e-8)


def test_a_stored_null_opens_and_equals_a_new_one(path):
    stored, fresh, x = ug.NullDistribution.load(FOLDER / "null.npz"), stored_null(), points("sphere", 3, 100)
    assert list(stored) == list(fresh)
    for test in stored:
        np.testing.assert_allclose(stored[test], fresh[test], rtol=1e-8)
        old, new = (ug.uniformity_test(x, "sphere", test, null=null).pvalue for null in (stored, fresh))
        assert old == new


def test_a_half_finished_checkpoint_resumes_to_the_same_table(tmp_path):
    checkpoint = shutil.copy(FOLDER / "checkpoint.npz", tmp_path)
    with np.load(checkpoint) as stored:
        assert 0 < stored["done"].min() < STUDY["n_samples"]
    assert ug.power(**STUDY, checkpoint=checkpoint).to_csv() == ANSWERS["study"]


def test_the_members_of_a_backend_stay_callable(library):
    backend, x = library.backend, np.array([[0.1, 0.5], [-0.3, 0.2]])
    a = library(x)
    library.assert_close(backend.in_place(backend.xp.add, a + 0, a), 2 * x)
    library.assert_close(backend.row_sums(a), x.sum(axis=1))
    library.assert_close(backend.outer_sums(a, a), x[:, :, None] + x[:, None, :])
    library.assert_close(backend.stacked_products([(a, a)]), [x * x])
    library.assert_close(backend.angles(a, lambda: (1 - a * a) ** 0.5), np.acos(x))
    library.assert_close(backend.angle_sums(a, lambda: (1 - a * a) ** 0.5), np.acos(x).sum(axis=1))
