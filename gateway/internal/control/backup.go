package control

var backupRoutes []route
