import warnings

import pytest

import catalog_env


@pytest.fixture
def saved(tmp_path):
    def save(*texts):
        paths = [tmp_path / f"{k}.txt" for k in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return paths

    return save


@pytest.fixture
def imported(saved):
    """The mission, and its warnings as one text."""

    def read(*texts, agents="A", **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            mission = catalog_env.import_mission(saved(*texts), agents, **options)
        return mission, "\n".join(str(warning.message) for warning in caught)

    return read
