from django.urls import path

from skyweb.pages.sequences import views

app_name = "sequences"
urlpatterns = [
    path("sequences/", views.index, name="list"),
    path("sequences/<int:pk>/", views.detail, name="detail"),
    path("sequences/<int:pk>/rename/", views.rename, name="rename"),
    path("sequences/<int:pk>/delete/", views.delete, name="delete"),
    path("runs/", views.runs, name="runs"),
]
