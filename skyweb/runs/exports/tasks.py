from skyweb.celery import app
from skyweb.runs.exports import services

DROP_S = services.KEEP.total_seconds() / 3


@app.task
def drop_unwanted_exports() -> None:
    services.drop_unwanted()


app.add_periodic_task(
    DROP_S, app.signature(drop_unwanted_exports.name), name="exports", expires=DROP_S
)
