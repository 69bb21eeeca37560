from django.urls import path

from skyweb.pages.now import views

app_name = "now"
urlpatterns = [
    path("", views.index, name="index"),
    path("now/<int:pk>/picture", views.picture, name="picture"),
]
