"""A service that calibrates scores and takes their labels. Run it with `uvicorn service:app`."""

import asyncio
import contextlib
import logging
import time
from pathlib import Path
from typing import Annotated

from fastapi import Body, FastAPI, Request
from fastapi.responses import JSONResponse

import streamrecal as sr

STATE = Path("fraud.state")
SAVE_EVERY = 60  # seconds

if STATE.exists():
    stream = sr.Stream.open(STATE)
else:
    stream = sr.Stream(label_timeout="30d", on_timeout="negative")


async def keep_saving():
    while True:
        await asyncio.sleep(SAVE_EVERY)
        try:
            stream.save(STATE)
        except (OSError, sr.StreamrecalError):
            logging.exception("The state was not saved")


@contextlib.asynccontextmanager
async def lifespan(app):
    saving = asyncio.create_task(keep_saving())
    yield
    saving.cancel()
    stream.save(STATE)


app = FastAPI(lifespan=lifespan)


# Every handler is async, so all run on one thread, and the stream needs no lock.
@app.post("/predict")
async def predict(id: Annotated[str, Body()], score: Annotated[float, Body()]):
    return {"calibrated": stream.predict(score, id=id, time=time.time())}


@app.post("/label", status_code=204)
async def label(id: Annotated[str, Body()], label: Annotated[bool | str, Body()]):
    stream.label(id, label, time=time.time())


@app.get("/status")
async def status():
    return {"counts": stream.status.counts, "warnings": [w.text for w in stream.warnings()]}


@app.exception_handler(sr.InputError)
async def refuse(request: Request, error: sr.InputError):
    return JSONResponse({"detail": str(error)}, status_code=422)
