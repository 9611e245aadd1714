import numpy as np
import openpyxl
import pytest
from scipy.spatial.transform import Rotation

from unifgpu import convert
from unifgpu.io.files import sources
from unifgpu.io.meaning.request import Request
from unifgpu.io.opening import read_table
from unifgpu.io.points import read_points

CLEAN = "site,lat,lon\nÅre,63.5,13.25\nLima,-12.25,-77.5\nPerth,-31.75,115.5\n"
EXPECTED = convert.from_latlon([63.5, -12.25, -31.75], [13.25, -77.5, 115.5])


@pytest.fixture
def read(tmp_path):
    def read(content, space="sphere", decimal=None, **flags):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_points(read_table(str(tmp_path / "data"), decimal=decimal), Request(space, **flags))

    return read


SAME = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and numbered names": CLEAN.replace(",", "\t").replace("a\t", "a 1999 2000\t").replace("e\t6", "e 12\t6"),
    "aligned": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": '"site","lat","lon"\n"a","63,5","13,25"\n"b","-12,25","-77,5"\n"c","-31,75","115,5"\n',
    "title": "Survey of 2024, part 2\n\n" + CLEAN,
    "excel hint": "sep=,\n" + CLEAN,
    "comments": '# a 5" disc\n' + CLEAN.replace("Lima", "# checked\nLima"),
    "empty rows": CLEAN.replace("Lima", ",,\n\nLima") + ",,\n",
    "trailing commas": CLEAN.replace("5\n", "5,,\n"),
    "total": CLEAN + "Total,19.5,51.25\n",
    "twice the header": CLEAN.replace("Perth", "site,lat,lon\nPerth"),
    "units row": CLEAN.replace("lon\n", "lon\n,deg,deg\n"),
    "dashes for units": CLEAN.replace("lon\n", "lon\n,-,-\n"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "other order and case": "LONGITUDE (°),Latitude_deg\n13.25,63.5\n-77.5,-12.25\n115.5,-31.75\n",
    "commented header": "# lat lon\n63.5 13.25\n-12.25 -77.5\n-31.75 115.5\n",
    "row numbers of R": '"lat" "lon"\n"1" 63.5 13.25\n"2" -12.25 -77.5\n"3" -31.75 115.5\n',
    "letters": "lat,lon\n63.5°N,13.25° E\n12.25 S,W77.5\n−31.75,115.5\n",
    "letter columns": "lat,ns,lon,ew\n63.5,N,13.25,E\n12.25,S,77.5,W\n31.75,S,115.5,E\n",
    "minutes": "lat;lon\n63°30'N;13°15′00″E\n-12:15:00;77°30'W\n31°45'S;115°30'E\n",
    "astronomy": "RA,Dec\n0h53m00s,63.5\n18h50m,-12.25\n7h42m00s,-31.75\n",
    "geology": "Plunge,Trend\n63.5,13.25\n-12.25,282.5\n-31.75,115.5\n",
    "magnetism": "dec,inc\n13.25,63.5\n282.5,-12.25\n115.5,-31.75\n",
    "vectors": "Z,X,Y\n" + "".join(f"{z},{x},{y}\n" for x, y, z in EXPECTED),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_files_as_people_save_them(read, content):
    np.testing.assert_allclose(read(content).x, EXPECTED, atol=1e-12)


def test_workbooks_and_arrays(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Sites")
    for row in [["My sites"], [], ["lat", "lon"], [63.5, 13.25], [-12.25, "-77.5"], [-31.75, 115.5]]:
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    np.testing.assert_allclose(read((tmp_path / "book.xlsx").read_bytes()).x, EXPECTED)
    for array, space in [(EXPECTED, "sphere"), (np.ones((5, 4, 2)), "stiefel")]:
        np.save(tmp_path / "array.npy", array)
        np.testing.assert_array_equal(read((tmp_path / "array.npy").read_bytes(), space).x, array)


ROTATIONS = Rotation.random(4, rng=0)


@pytest.mark.parametrize(
    ("header", "values", "flags"),
    [
        ("qx,qy,qz,qw", ROTATIONS.as_quat(), {}),
        ("Q1,Q2,Q3,Q4", ROTATIONS.as_quat(), {"coords": "quat-xyzw"}),
        ("a,b,c,d", ROTATIONS.as_quat(scalar_first=True), {"coords": "quat-wxyz"}),
        ("phi1,Phi,phi2", ROTATIONS.as_euler("ZXZ"), {"unit": "radians"}),
        ("yaw_deg,pitch_deg,roll_deg", ROTATIONS.as_euler("ZYX", degrees=True), {"coords": "euler-ZYX"}),
        ("roll_deg,pitch_deg,yaw_deg", ROTATIONS.as_euler("xyz", degrees=True), {"coords": "euler-xyz"}),
        ("roll_deg,pitch_deg,yaw_deg", ROTATIONS.as_euler("xyz", degrees=True), {"coords": "euler-ZYX"}),
        ("r11,r21,r31,r12,r22,r32,r13,r23,r33", ROTATIONS.as_matrix().mT.reshape(4, 9), {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_rotations(read, header, values, flags):
    content = "\n".join([header, *(",".join(map(str, row)) for row in values)])
    np.testing.assert_allclose(read(content, "so3", **flags).x, ROTATIONS.as_matrix(), atol=1e-12)


def test_angles_and_plain_numbers(read):
    np.testing.assert_allclose(read("time\n06:00\n18:00\n", "circle", unit="hours").x, [np.pi / 2, 1.5 * np.pi])
    np.testing.assert_allclose(read("strike (deg)\n45,0\n100,5\n", "circle", coords="axial").x, np.radians([90, 201]))
    assert read(",0,1\n0,0.5,0.25\n1,0.1,0.2\n2,0.3,0.4\n", "cube").x.tolist() == [[0.5, 0.25], [0.1, 0.2], [0.3, 0.4]]
    assert read('a,b\n"1,234.5",2\n3.25,4\n', "cube").x.tolist() == [[1234.5, 2], [3.25, 4]]
    assert read('a,b\n"1,234",2\n3,4\n', "cube", decimal=".").x.tolist() == [[1234, 2], [3, 4]]


def test_missing_values_are_dropped_and_counted(read):
    points = read(CLEAN + "Oslo,NA,10\nBern,47\n", omit_missing=True)
    assert (len(points.x), points.omitted) == (3, 2)
    assert "Dropped 2" in points.description


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (CLEAN.replace("63.5", ""), {}, "Line 2: .*missing.*--nan omit"),
        (CLEAN.replace("63.5", "high"), {}, "Line 2: 'high' in lat is not a number"),
        (CLEAN.replace("-12.25", "inf"), {}, "Line 3: .*not a number|Line 3: .*infinite"),
        (CLEAN.replace("-12.25", "112.25"), {}, "Line 3: the latitude is beyond"),
        (CLEAN.replace("Lima", "Lima, 2"), {}, "Line 3 has 4 fields"),
        (CLEAN.replace("Lima", '"Lima'), {}, "Line 3"),
        ("lat,lon\n0.5,1\n1,3\n", {}, "--unit"),
        ("ra,dec\n5,10\n23,50\n", {}, "unit of ra"),
        ("angle\n10\n350\n", {"space": "circle"}, "--unit"),
        ("Q1,Q2,Q3,Q4\n1,0,0,0\n0,1,0,0\n", {"space": "so3"}, "--coords quat-wxyz"),
        ("yaw,pitch,roll\n10,20,30\n40,50,60\n", {"space": "so3"}, "--coords euler"),
        ("a,b\n10,20\n30,40\n", {}, "--columns, and --coords"),
        ("lat_start,lat_end,lon\n10,20,30\n40,50,60\n", {}, "Either of"),
        ("10E,20N\n30W,40S\n", {"coords": "latlon"}, "longitude comes first"),
        ('a,b\n"1,234",2\n3,4\n', {"space": "cube"}, "--decimal"),
        (CLEAN, {"columns": "lat,long"}, "Did you mean 'lon'"),
        *(
            (f"bird,angle\na,{cell}\nb,10\nc,20\nd,30\n", {"space": "circle", "unit": "degrees"}, "Line 2")
            for cell in ("", "inf", "#DIV/0!", "about 5", "north")
        ),
        ("angle\n#DIV/0!\n10\n20\n", {"space": "circle", "unit": "degrees"}, "Line 2"),
        ("lat,lon\n(10.5),(20.5)\n(30.5),(5.5)\n40,50\n", {}, r"Line 2: '\(10.5\)'"),
        ("", {}, "empty"),
        ("lat,lon\n", {}, "no column of numbers"),
        (bytes(range(256)), {}, "no text table"),
        (b"PK\x03\x04 torn", {}, "damaged"),
        (b"\x93NUMPY torn", {}, "one whole array"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_doubt_and_damage_name_their_cause(read, content, flags, message):
    with pytest.raises(ValueError, match=message):
        read(content, **flags)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(sources.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 1 GiB"):
        read_table(str(tmp_path / "huge"))
