from django.urls import path

from skyweb.alerts import views

app_name = "alerts"
urlpatterns = [path("cameras/<slug:slug>/alerts/", views.index, name="index")]
