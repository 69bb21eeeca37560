from django.contrib.auth.views import LogoutView
from django.urls import path

from skyweb.accounts import user_views, views

app_name = "accounts"
urlpatterns = [
    path("sign-in/", views.SignIn.as_view(), name="sign-in"),
    path("sign-out/", LogoutView.as_view(), name="sign-out"),
    path("link/<str:secret>/", views.sign_in_by_link, name="link"),
    path("tokens/", views.tokens, name="tokens"),
    path("tokens/<int:pk>/revoke/", views.revoke, name="revoke"),
    path("users/", user_views.index, name="users"),
    path("users/<int:pk>/", user_views.edit, name="edit-user"),
    path("users/<int:pk>/remove/", user_views.remove, name="remove-user"),
]
