"""The OpenAPI description is complete, and what holds for every route and every script."""

import re
from pathlib import Path

import pytest

STATIC = Path(__file__).resolve().parents[2] / "web" / "static"


@pytest.fixture(scope="module")
def api(rig):
    return rig.http.get("/api/v1/openapi.json").json()


def operations(api):
    return [(m, path, op) for path, ops in api["paths"].items() for m, op in ops.items()]


def parts(value):
    if isinstance(value, dict):
        yield value
    for inner in value.values() if isinstance(value, dict) else value:
        if isinstance(inner, dict | list):
            yield from parts(inner)


def test_every_route_is_described_and_every_answer_typed(api):
    for _, path, operation in operations(api):
        assert operation.get("description") and operation.get("tags"), path
        for status, response in operation["responses"].items():
            schemas = [content.get("schema") for content in response.get("content", {}).values()]
            assert status == "204" or (schemas and all(schemas)), (path, status)
    for part in parts(api):
        assert "$ref" not in part or part["$ref"].split("/")[-1] in api["components"]["schemas"]
    for name, schema in api["components"]["schemas"].items():
        for key, field in schema.get("properties", {}).items():
            untyped = [p for p in parts(field) if p.get("additionalProperties") is True]
            assert not untyped, f"{name}.{key}"


def test_real_answers_have_the_described_fields(api, rig, bracket):
    def check(value, schema, where):
        if "$ref" in schema:
            schema = api["components"]["schemas"][schema["$ref"].split("/")[-1]]
        if "anyOf" in schema and isinstance(value, dict):
            check(value, next(s for s in schema["anyOf"] if s.get("type") != "null"), where)
        elif "properties" in schema:
            assert set(schema.get("required", ())) <= value.keys() <= set(schema["properties"]), (
                where
            )
            for key, inner in value.items():
                check(inner, schema["properties"][key], f"{where}.{key}")
        elif isinstance(value, list) and "items" in schema:
            for inner in value:
                check(inner, schema["items"], where)

    checked = 0
    for method, path, operation in operations(api):
        described = operation["responses"].get("200", {}).get("content", {})
        route = path.replace("brackets/{id}", f"brackets/{bracket['id']}")
        if method == "get" and "application/json" in described and "{" not in route:
            answer = rig.http.get(route)
            if answer.status_code == 200:
                check(answer.json(), described["application/json"]["schema"], path)
                checked += 1
    assert checked >= 10


RECIPES = [
    {"response_file": "a"},
    {"noise_file": "a"},
    {"darks": ["a"]},
    {"flats": ["a"]},
    {"deblur": {"psf": "a"}},
    {"deblur": {"frame_psfs": ["a"], "order": "deblur-first"}},
    {"deblur": {"lens": "/a"}},
    {"deblur": {"lens": "a.json"}},
    {"deblur": {"lens": "open-50mm", "method": "wiener", "prior": "a"}},
    {"layers": {"masks": ["a"]}},
    {"layers": {"lens": "../a"}},
]


def test_no_route_takes_a_recipe_that_names_a_file(api, rig, bracket):
    schemas = api["components"]["schemas"]
    with_paths = {
        key
        for schema in schemas.values()
        for key, field in schema.get("properties", {}).items()
        if any(part.get("format") == "path" for part in parts(field))
    }
    assert with_paths <= {key for part in parts(RECIPES) for key in part}
    for recipe in RECIPES:
        body, timelapse = {"recipe": recipe}, {"interval_s": 9, "bracket": {"recipe": recipe}}
        for method, route, sent in (
            ("POST", "brackets", body),
            ("POST", f"brackets/{bracket['id']}/reprocess", body),
            ("POST", "camera/plan", body),
            ("PUT", "presets/a", body),
            ("POST", "timelapses", timelapse),
            ("POST", "timelapses/estimate", timelapse),
        ):
            answer = rig.http.request(method, f"/api/v1/{route}", json=sent)
            assert "files cannot be named" in answer.json()["detail"], (route, recipe)


def test_only_the_console_s_own_files_are_served(rig):
    assert "javascript" in rig.http.get("/static/js/main.js").headers["content-type"]
    for route in (
        "/static/..%2Fapp.py",
        "/static/%2e%2e/token.py",
        "/static/js",
        "/docs",
        "/redoc",
    ):
        assert rig.http.get(route).status_code == 404, route


def test_no_script_makes_markup_from_text_or_names_another_site():
    sinks = r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser|eval\(|srcdoc"
    for path in (path for path in STATIC.rglob("*") if path.is_file()):
        text = path.read_text().replace("http://www.w3.org/2000/svg", "")
        assert not re.search(rf"{sinks}|https?://", text), path
