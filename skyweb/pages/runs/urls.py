from django.urls import path

from skyweb.pages.runs import views

app_name = "runs"
urlpatterns = [
    path("runs/<int:pk>/", views.detail, name="detail"),
    path("runs/<int:pk>/progress", views.progress, name="progress"),
    path("runs/<int:pk>/cancel/", views.cancel, name="cancel"),
    path("runs/<int:pk>/repeat/", views.repeat, name="repeat"),
    path("runs/<int:pk>/delete/", views.delete, name="delete"),
    path("runs/<int:pk>/compare/<int:other>/", views.compare, name="compare"),
    path("runs/<int:pk>/timeline.json", views.timeline_columns, name="columns"),
    path("runs/<int:pk>/figure.json", views.timeline, name="timeline"),
    path("runs/<int:pk>/compare/<int:other>/figure.json", views.timeline, name="timelines"),
    path("runs/<int:pk>/frame.json", views.frame, name="frame"),
    path("runs/<int:pk>/results.json", views.json_file, name="json"),
    path("runs/<int:pk>/results.nc", views.netcdf_file, name="netcdf"),
    path("runs/<int:pk>/results.html", views.html_file, name="html"),
    path("runs/<int:pk>/started-from.npz", views.starting_point_file, name="started-from"),
    path("runs/<int:pk>/arbiter.csv", views.arbiter_file, name="arbiter"),
    path("runs/<int:pk>/<slug:table>.csv", views.table, name="table"),
]
