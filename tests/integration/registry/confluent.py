"""A stand-in for Confluent's Schema Registry, for what the real registry of the tests lacks.

It follows confluentinc/schema-registry, and each method names the one there. It checks no
compatibility and parses no schema: the real registry does those.
"""

import json
import re
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

CONTENT = ("schema", "schemaType", "references", "metadata", "ruleSet")


def split(subject):
    """`QualifiedSubject`: the context, as it is written before a name, and the name."""
    return re.fullmatch(r"(:\.[^:]*:)?(.*)", subject).groups("")


class Confluent(ThreadingHTTPServer):
    """`names_subjects` is False for releases whose answer to an id holds no subject.

    `admits` takes a request's headers. `serialized` has the descriptors of some Protobuf texts.
    """

    def __init__(self, names_subjects=True):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.names_subjects, self.admits = names_subjects, lambda headers: True
        self.versions, self.serialized = [], {}
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def register(self, subject, request):
        """`KafkaSchemaRegistry.register`. Each context counts its own ids."""
        earlier = [one for one in self.versions if one["subject"] == subject]
        content = {key: request[key] for key in CONTENT if request.get(key) is not None}
        for key in ("metadata", "ruleSet"):  # `maybeSetMetadataRuleSet`
            if earlier and key in earlier[-1]:
                content.setdefault(key, earlier[-1][key])
        guid = str(uuid.uuid5(uuid.NAMESPACE_OID, json.dumps(content, sort_keys=True)))
        context = split(subject)[0]
        ids = {v["guid"]: v["id"] for v in self.versions if split(v["subject"])[0] == context}
        entry = content | {"subject": subject, "guid": guid, "id": ids.get(guid, len(ids) + 1)}
        for reference in content.get("references", ()):  # `qualifySubjectWithParent`
            own, name = split(reference["subject"])
            if not self._first(subject=(own or context) + name, version=reference["version"]):
                return None
        if not self._first(subject=subject, guid=guid):
            self.versions.append(entry | {"version": len(earlier) + 1})
        return entry

    def by_id(self, number, subject):
        """`getSchemaKeyUsingContexts`."""
        context, name = split(subject)
        if name and (context or self._first(subject=subject, id=number)):
            return self._first(subject=subject, id=number)
        named = (v for v in self.versions if name and split(v["subject"])[1] == name)
        within = (v for v in self.versions if split(v["subject"])[0] == context)
        return next((one for one in (*named, *within) if one["id"] == number), None)

    def by_version(self, subject, version):
        """`getUsingContexts`."""
        others = [v["subject"] for v in self.versions if split(v["subject"])[1] == subject]
        for name in (subject, *others):
            own = [one for one in self.versions if one["subject"] == name]
            if found := [one for one in own if version in ("latest", str(one["version"]))]:
                return found[-1]
        return None

    def answer(self, steps, query, body):
        context = ""
        if steps[0] == "contexts":  # `ContextFilter`
            context, steps = f":{steps[1]}:", steps[2:]

        def qualified(subject):
            return subject if split(subject)[0] else context + subject

        hidden = ()
        match steps:
            case ["schemas", "types"]:
                return 200, ["JSON", "PROTOBUF", "AVRO"]
            case ["config"]:
                return 200, body
            case ["subjects", subject, "versions"] if body:
                entry = self.register(qualified(subject), body)
                return (200, entry) if entry else (422, {"error_code": 42201})
            case ["subjects", subject, "versions", version]:
                entry = self.by_version(qualified(subject), version)
            case ["schemas", "guids", guid]:
                entry, hidden = self._first(guid=guid), ("subject", "version")
            case ["schemas", "ids", number, *rest]:
                entry = self.by_id(int(number), qualified(query.get("subject", "")))
                if entry and rest == ["subjects"]:
                    return 200, [entry["subject"]]
                hidden = () if self.names_subjects else ("subject", "version")
            case _:
                return 404, {"error_code": 404}
        if not entry:
            return 404, {"error_code": 40403, "message": "Schema not found"}
        if query.get("format"):  # `ParsedSchema.formattedString` throws unless a type overrides it.
            if entry["schema"] not in self.serialized:
                return 500, {"error_code": 500, "message": "Internal Server Error"}
            entry = entry | {"schema": self.serialized[entry["schema"]]}
        return 200, {key: value for key, value in entry.items() if key not in hidden}

    def _first(self, **wanted):
        return next((one for one in self.versions if one | wanted == one), None)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, data = urlsplit(self.path), self.rfile.read(int(self.headers["Content-Length"] or 0))
        status, answer = 401, {"error_code": 401, "message": "Unauthorized"}
        if self.server.admits(self.headers):
            steps, query = list(map(unquote, url.path.split("/")[1:])), dict(parse_qsl(url.query))
            status, answer = self.server.answer(steps, query, data and json.loads(data))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    do_POST = do_PUT = do_GET

    def log_message(self, *_):
        pass
