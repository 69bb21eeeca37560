from django.urls import path

from skyweb.calibrations import describing, views

app_name = "calibrations"
urlpatterns = [
    path("upload/<uuid:pk>/camera/", describing.describe, name="describe"),
    path("upload/<uuid:pk>/camera/preview", describing.redraw, name="preview"),
    path("upload/<uuid:pk>/calibrate", views.of_draft, name="of-draft"),
    path("cameras/<slug:slug>/calibrate", views.of_camera, name="of-camera"),
    path("calibrations/<int:pk>/", views.detail, name="detail"),
    path("calibrations/<int:pk>/delete/", views.delete, name="delete"),
    path("calibrations/<int:pk>/<str:name>", views.file, name="file"),
]
