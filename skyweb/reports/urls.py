from django.urls import path

from skyweb.reports import views

app_name = "reports"
urlpatterns = [
    path("reports/", views.index, name="list"),
    path("reports/new/", views.new_accuracy, name="new-accuracy"),
    path("reports/<int:pk>/", views.accuracy, name="accuracy"),
    path("verifications/new/", views.new_verification, name="new-verification"),
    path("verifications/<int:pk>/", views.verification, name="verification"),
    path("studies/new/", views.new_study, name="new-study"),
    path("studies/<int:pk>/", views.study, name="study"),
    path("studies/<int:pk>/rows/<int:number>/", views.run_row, name="run-row"),
    path("studies/<int:pk>/progress", views.progress, name="progress"),
    path("studies/<int:pk>/cancel", views.cancel, name="cancel"),
    path("studies/<int:pk>/study.csv", views.table, name="table"),
    path("reports/<int:pk>/delete/", views.delete, {"kind": "accuracy"}, "delete-accuracy"),
    path(
        "verifications/<int:pk>/delete/",
        views.delete,
        {"kind": "verification"},
        "delete-verification",
    ),
    path("studies/<int:pk>/delete/", views.delete, {"kind": "study"}, "delete-study"),
]
