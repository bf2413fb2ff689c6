import hashlib
import http.client
from pathlib import Path

import pytest
import ramp_bracket as ramp
from console_rigs import upload
from daemon_rigs import until

from bracketd.pipeline import read_image

ROUTE = "/api/v1/uploads"
FILE = ("frames", ("a.jpg", b"x"))


def test_uploaded_files_are_kept_whole_and_merged(uploaded, ramp_files):
    assert uploaded["source"] == "upload"
    assert [(frame["original_name"], frame["sha256"]) for frame in uploaded["frames"]] == [
        (path.name, hashlib.sha256(path.read_bytes()).hexdigest()) for path in ramp_files
    ]
    assert ramp.mismatch(read_image(uploaded["outputs"][0]["path"]).rgb) < 0.05


def test_a_file_name_is_only_text_and_a_page_is_never_served_as_one(rig):
    names = ["../../token", "C:\\cards\\ö.html", "bracket.json"]
    files = [("frames", (name, b"<script>1</script>")) for name in names]
    failed = rig.finished(rig.http.post(ROUTE, files=files).json()["id"])
    assert "not a JPEG" in failed["error"]["problem"]
    assert [frame["original_name"] for frame in failed["frames"]] == ["token", "ö.html", names[2]]
    for path in (Path(frame["path"]) for frame in failed["frames"]):
        assert path.parent.name == failed["id"] and path.name.startswith(failed["id"])
        answer = rig.http.get(f"/api/v1/brackets/{failed['id']}/files/{path.name}")
        assert answer.headers["content-type"] == "application/octet-stream"
    assert not (rig.data / "token").exists()


def multipart(body):
    return {"content": body, "headers": {"content-type": "multipart/form-data; boundary=b"}}


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ({"files": [FILE] * 101}, 422, "limit of 100"),
        ({"files": [("frames", ("a.jpg", b""))]}, 422, "a.jpg: the file is empty"),
        ({"files": [FILE], "data": {"request": "{"}}, 422, "not JSON"),
        ({"files": [FILE], "data": {"request": '{"nam": ""}'}}, 422, "'name'"),
        ({"files": [FILE], "data": {"request": '{"preset": "x"}'}}, 422, "preset"),
        ({"files": [FILE], "data": {"request": " " * 70_000}}, 413, "64 KiB"),
        ({"files": [FILE], "data": {"path": "x"}}, 422, "the form's fields"),
        ({"json": {}}, 415, "multipart"),
        ({"content": iter([b"x"])}, 411, "Content-Length"),
        (multipart(b"--b\r\n: no form\r\n"), 422, "well-formed"),
        (multipart(b"--b--\r\n"), 422, "1 to 100 files"),
        (multipart(b'--b\r\ncontent-disposition: form-data; filename="a"\r\n\r\nx'), 422, "short"),
    ],
)
def test_a_bad_upload_gets_its_reason_and_leaves_nothing(rig, options, status, cause):
    before = set(rig.data.glob("brackets/*/*"))
    answer = rig.http.post(ROUTE, **options)
    assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text
    assert set(rig.data.glob("brackets/*/*")) == before and not any(rig.data.glob("incoming/*"))


def test_an_upload_cannot_name_a_file_in_its_recipe(rig, ramp_files):
    answer = upload(rig, ramp_files, recipe={"darks": [str(ramp_files[0])]})
    assert "files cannot be named" in answer.json()["detail"]


def announce(rig, size_bytes):
    connection = http.client.HTTPConnection(rig.url.removeprefix("http://"), timeout=60)
    headers = {"content-type": "multipart/form-data; boundary=b", "content-length": size_bytes}
    connection.request("POST", ROUTE, headers=headers)
    return connection


def test_too_much_is_refused_unread_and_a_broken_upload_is_cleared_away(rig):
    answer = announce(rig, 2**31 + 1).getresponse()
    assert answer.status == 413 and b"limit of 2 GiB" in answer.read()
    connection = announce(rig, 10_000)
    connection.send(b'--b\r\ncontent-disposition: form-data; filename="a"\r\n\r\nxxxxxxxx')
    until(lambda: any(rig.data.glob("incoming/*/*")))
    connection.close()
    until(lambda: not any(rig.data.glob("incoming/*")))
