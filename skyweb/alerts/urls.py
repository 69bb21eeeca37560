from django.urls import path

from skyweb.alerts import views

app_name = "alerts"
urlpatterns = [
    path("cameras/<slug:slug>/alerts/", views.index, name="index"),
    path("webhooks/<int:pk>/edit/", views.edit, name="edit"),
    path("webhooks/<int:pk>/delete/", views.delete, name="delete"),
]
