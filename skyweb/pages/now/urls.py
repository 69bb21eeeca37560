from django.urls import path

from skyweb.pages.now import views

app_name = "now"
urlpatterns = [
    path("", views.index, name="index"),
    path("now/<int:pk>/picture", views.picture, name="picture"),
    path("now/<int:pk>/marked.svg", views.marked, name="marked"),
    path("cameras/<slug:slug>/live/", views.live, name="live"),
    path("runs/<int:pk>/today", views.today, name="today"),
]
