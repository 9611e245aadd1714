import unifgpu as ug


def test_listings(command):
    assert "numpy" in command("backends")[1]
    listing = command("tests", "--space", "circle")[1]
    assert listing.count("Detects:") == listing.count("Cost:    O(") == len(ug.available_tests("circle"))
